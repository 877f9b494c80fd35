/* What stands in for the power hardware: equal, lossless converters, each on a line to one busbar. */
#ifndef GRID_H
#define GRID_H

#include "mtdc_board.h"

#define GRID_MAX_STATIONS 32

typedef struct {
    float u_dc, u_ac, rating, resistance; /* nominal values, in SI units */
    int stations;
    bool has_latch;
    mtdc_board boards[GRID_MAX_STATIONS];
    double u_busbar;
} grid;

/* Stop every board, and charge the busbar to the nominal voltage. */
void grid_reset(grid *self);

void grid_run_one_ms(grid *self);

#endif
