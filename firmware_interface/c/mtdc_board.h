/* A board's side of the register map: which commands it takes, its state, and its watchdog.
 *
 * Nothing here is reentrant. If the Modbus stack and the control loop can interrupt each other, hold a lock around
 * each call, and around the copy of `command` that the control loop works from.
 */
#ifndef MTDC_BOARD_H
#define MTDC_BOARD_H

#include <stdbool.h>

#include "mtdc_registers.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The references that the board takes at all, in SI units. */
typedef struct {
    float p_max;  /* for active and reactive power */
    float u_span; /* a droop's p_ref may pass p_max by what its slope gives over this many volts */
    float u_min;
    float u_max;
    float u_ac_min;
    float u_ac_max;
    float i_max; /* for the current circle */
} mtdc_hard_limits;

typedef struct {
    mtdc_hard_limits hard;
    mtdc_command command; /* in force; follow it only while status.state is MTDC_STATE_RUNNING */
    mtdc_status status;   /* the firmware fills in the floats, and leaves the rest alone */
    uint32_t silent_ms;
} mtdc_board;

/* Stopped, with sequence 0. */
void mtdc_board_reset(mtdc_board *board, const mtdc_hard_limits *hard);

/* The same for a board with the start latch: once stopped, it starts only on a stop and then MTDC_OPTION_START. */
void mtdc_board_reset_with_latch(mtdc_board *board, const mtdc_hard_limits *hard);

/* Function 3. False if the registers do not lie inside one block: answer with exception 2. */
bool mtdc_board_read(const mtdc_board *board, uint16_t address, uint16_t count, uint16_t *registers);

/* Function 16. False if the write is not the whole command block: answer with exception 2.
 * A refused command gives true, like any other. The status block tells that it was refused. */
bool mtdc_board_write(mtdc_board *board, uint16_t address, uint16_t count, const uint16_t *registers);

/* Let time pass for the watchdog. Call it from a timer, not from the Modbus stack. */
void mtdc_board_wait(mtdc_board *board, uint32_t elapsed_ms);

/* New measurements are in `status`. `limit_flags` is what mtdc_limit_currents returned. */
void mtdc_board_sampled(mtdc_board *board, uint16_t limit_flags);

/* The protection has acted. Only a command with MTDC_OPTION_CLEAR_TRIP ends a trip. */
void mtdc_board_trip(mtdc_board *board);

#ifdef __cplusplus
}
#endif

#endif
