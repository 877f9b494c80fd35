#include "grid.h"

#include <math.h>

#include "mtdc_control.h"

#define STEPS_PER_MS 10
#define STEP (1e-3f / STEPS_PER_MS)
#define CURRENT_LAG 5e-3f    /* s */
#define STORED_ENERGY 50e-3f /* J in the busbar's capacitor for each W of rating */
#define AC_REACTANCE 0.1f    /* per unit */

/* The volts by which the AC voltage sags for each ampere of i_q. */
static float ac_sag(const grid *self)
{
    return MTDC_DQ_POWER * AC_REACTANCE * self->u_ac * self->u_ac / self->rating;
}

/* A real board has a voltage regulator. This one knows its line, so it can work out the current that holds a voltage. */
static float wanted_power(const grid *self, const mtdc_board *board)
{
    const mtdc_status *now = &board->status;
    mtdc_command command = board->command;
    float low, high;

    command.p_ref = mtdc_capped_reference(&command, now->u_ac, now->i_q);
    float power = mtdc_law_power(&command, now->u_dc);
    if (mtdc_voltage_window(&command, &low, &high)) {
        power = fmaxf(power, now->u_dc * (low - (float)self->u_busbar) / self->resistance);
        power = fminf(power, now->u_dc * (high - (float)self->u_busbar) / self->resistance);
    }
    return power;
}

/* The control interrupt of one board: from the command in force to limited current references. */
static uint16_t current_references(const grid *self, const mtdc_board *board, float *i_d, float *i_q)
{
    const mtdc_command *command = &board->command;
    const float watts_per_ampere = MTDC_DQ_POWER * board->status.u_ac;

    if (board->status.state != MTDC_STATE_RUNNING) {
        *i_d = *i_q = 0.0f;
        return 0u;
    }
    *i_d = wanted_power(self, board) / watts_per_ampere;
    *i_q = command->reactive_control == MTDC_REACTIVE_CONTROL_VOLTAGE
        ? (self->u_ac - command->reactive_ref) / ac_sag(self)
        : command->reactive_ref / watts_per_ampere;
    return mtdc_limit_currents(command, i_d, i_q);
}

static void follow(const grid *self, mtdc_status *now, float i_d, float i_q)
{
    now->i_d += (i_d - now->i_d) * STEP / CURRENT_LAG;
    now->i_q += (i_q - now->i_q) * STEP / CURRENT_LAG;
    now->u_ac = self->u_ac - ac_sag(self) * now->i_q;
    now->p_dc = now->p_ac = MTDC_DQ_POWER * now->u_ac * now->i_d;
    now->q_ac = MTDC_DQ_POWER * now->u_ac * now->i_q;
    now->i_dc = now->p_dc / now->u_dc;
    now->u_dc = (float)self->u_busbar + self->resistance * now->i_dc;
}

static void protect(mtdc_board *board)
{
    const mtdc_status *now = &board->status;
    const bool drives_it_out = now->u_dc > board->hard.u_max ? now->p_dc > 0.0f
                                                             : now->u_dc < board->hard.u_min && now->p_dc < 0.0f;
    if (now->state == MTDC_STATE_RUNNING && drives_it_out) {
        mtdc_board_trip(board);
    }
}

void grid_reset(grid *self)
{
    const mtdc_hard_limits hard = {
        .p_max = 2.0f * self->rating,
        .u_span = 0.2f * self->u_dc,
        .u_min = 0.5f * self->u_dc,
        .u_max = 1.5f * self->u_dc,
        .u_ac_min = 0.5f * self->u_ac,
        .u_ac_max = 1.5f * self->u_ac,
        .i_max = 1.5f * self->rating / (MTDC_DQ_POWER * self->u_ac),
    };
    self->u_busbar = (double)self->u_dc;
    for (int i = 0; i < self->stations; i++) {
        (self->has_latch ? mtdc_board_reset_with_latch : mtdc_board_reset)(&self->boards[i], &hard);
        self->boards[i].status.u_dc = self->u_dc;
        self->boards[i].status.u_ac = self->u_ac;
    }
}

void grid_run_one_ms(grid *self)
{
    const float capacitance = 2.0f * STORED_ENERGY * (float)self->stations * self->rating / (self->u_dc * self->u_dc);
    for (int step = 1; step <= STEPS_PER_MS; step++) {
        float current = 0.0f;
        for (int i = 0; i < self->stations; i++) {
            mtdc_board *board = &self->boards[i];
            float i_d, i_q;
            const uint16_t limit_flags = current_references(self, board, &i_d, &i_q);
            follow(self, &board->status, i_d, i_q);
            protect(board);
            current += board->status.i_dc;
            if (step == STEPS_PER_MS) {
                mtdc_board_sampled(board, limit_flags);
                mtdc_board_wait(board, 1u);
            }
        }
        self->u_busbar += (double)(current * STEP / capacitance);
    }
}
