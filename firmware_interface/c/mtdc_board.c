#include "mtdc_board.h"

#include <math.h>
#include <string.h>

#include "mtdc_codec.h"

#define KNOWN_OPTIONS (MTDC_OPTION_STATIC_LIMITS | MTDC_OPTION_CLEAR_TRIP)
#define LIMIT_FLAGS (MTDC_FLAG_ACTIVE_LIMIT | MTDC_FLAG_REACTIVE_LIMIT)

static bool is_between(float value, float low, float high)
{
    return low <= value && value <= high;
}

/* The droop in W/V, at u_ref. */
static float droop_slope(const mtdc_command *command)
{
    switch (command->control) {
    case MTDC_CONTROL_DROOP:
        return command->droop;
    case MTDC_CONTROL_DROOP_SQUARED:
        return 2.0f * command->droop * command->u_ref;
    case MTDC_CONTROL_CURRENT_DROOP:
        return command->droop * command->u_ref;
    default:
        return 0.0f;
    }
}

static bool is_within(const mtdc_command *command, const mtdc_hard_limits *hard)
{
    const bool reactive_is_within = command->reactive_control == MTDC_REACTIVE_CONTROL_VOLTAGE
        ? is_between(command->reactive_ref, hard->u_ac_min, hard->u_ac_max)
        : fabsf(command->reactive_ref) <= hard->p_max;
    return reactive_is_within
        && command->droop >= 0.0f && command->deadband >= 0.0f && command->margin >= 0.0f
        && command->i_d_max >= 0.0f && command->i_q_max >= 0.0f
        && is_between(command->u_ref, hard->u_min, hard->u_max)
        && fabsf(command->p_ref) <= hard->p_max + droop_slope(command) * hard->u_span
        && hypotf(command->i_d_max, command->i_q_max) <= hard->i_max;
}

/* A start counts only straight after a stop whose watchdog still runs, so that a late or repeated one does nothing. */
static bool latch_allows(const mtdc_board *board, const mtdc_command *command)
{
    const bool is_ready = board->command.control == MTDC_CONTROL_STOP && board->command.sequence != 0u
        && !(board->status.flags & MTDC_FLAG_WATCHDOG_EXPIRED);
    return board->status.state != MTDC_STATE_STOPPED || (is_ready && (command->options & MTDC_OPTION_START));
}

/* A stop needs no valid references, so that it always gets through. */
static bool is_acceptable(const mtdc_board *board, const mtdc_command *command)
{
    const bool has_latch = board->status.flags & MTDC_FLAG_HAS_LATCH;
    const int known_options = KNOWN_OPTIONS | (has_latch ? MTDC_OPTION_START : 0);
    if (command->sequence == 0u || (command->options & ~known_options) != 0) {
        return false;
    }
    return command->control == MTDC_CONTROL_STOP
        || (is_within(command, &board->hard) && (!has_latch || latch_allows(board, command)));
}

static void take(mtdc_board *board, const mtdc_command *command)
{
    mtdc_status *status = &board->status;
    board->command = *command;
    board->silent_ms = 0u;
    status->sequence = command->sequence;
    status->flags &= LIMIT_FLAGS | MTDC_FLAG_HAS_LATCH;
    if (status->state != MTDC_STATE_TRIPPED || (command->options & MTDC_OPTION_CLEAR_TRIP)) {
        status->state = command->control == MTDC_CONTROL_STOP ? MTDC_STATE_STOPPED : MTDC_STATE_RUNNING;
    }
}

static bool lies_in(uint32_t address, uint32_t count, uint32_t block_address, uint32_t block_count)
{
    return count > 0u && address >= block_address && address + count <= block_address + block_count;
}

void mtdc_board_reset(mtdc_board *board, const mtdc_hard_limits *hard)
{
    const mtdc_hard_limits kept = *hard; /* it may be the board's own */
    memset(board, 0, sizeof *board);
    board->hard = kept;
}

void mtdc_board_reset_with_latch(mtdc_board *board, const mtdc_hard_limits *hard)
{
    mtdc_board_reset(board, hard);
    board->status.flags = MTDC_FLAG_HAS_LATCH;
}

bool mtdc_board_read(const mtdc_board *board, uint16_t address, uint16_t count, uint16_t *registers)
{
    if (lies_in(address, count, MTDC_STATUS_ADDRESS, MTDC_STATUS_COUNT)) {
        uint16_t block[MTDC_STATUS_COUNT];
        mtdc_encode_status(&board->status, block);
        memcpy(registers, block + (address - MTDC_STATUS_ADDRESS), count * sizeof *block);
        return true;
    }
    if (lies_in(address, count, MTDC_COMMAND_ADDRESS, MTDC_COMMAND_COUNT)) {
        uint16_t block[MTDC_COMMAND_COUNT];
        mtdc_encode_command(&board->command, block);
        memcpy(registers, block + (address - MTDC_COMMAND_ADDRESS), count * sizeof *block);
        return true;
    }
    return false;
}

bool mtdc_board_write(mtdc_board *board, uint16_t address, uint16_t count, const uint16_t *registers)
{
    mtdc_command command;
    if (address != MTDC_COMMAND_ADDRESS || count != MTDC_COMMAND_COUNT) {
        return false;
    }
    if (mtdc_decode_command(registers, &command) && is_acceptable(board, &command)) {
        take(board, &command);
    } else {
        board->status.flags |= MTDC_FLAG_COMMAND_REFUSED;
    }
    return true;
}

void mtdc_board_wait(mtdc_board *board, uint32_t elapsed_ms)
{
    const mtdc_command *command = &board->command;
    board->silent_ms = elapsed_ms > UINT32_MAX - board->silent_ms ? UINT32_MAX : board->silent_ms + elapsed_ms;
    if (command->watchdog_ms != 0u && board->silent_ms > command->watchdog_ms) {
        board->status.flags |= MTDC_FLAG_WATCHDOG_EXPIRED;
        if (board->status.state == MTDC_STATE_RUNNING && command->on_timeout == MTDC_ON_TIMEOUT_STOP) {
            board->status.state = MTDC_STATE_STOPPED;
        }
    }
}

void mtdc_board_sampled(mtdc_board *board, uint16_t limit_flags)
{
    mtdc_status *status = &board->status;
    status->flags = (uint16_t)((status->flags & ~LIMIT_FLAGS) | (limit_flags & LIMIT_FLAGS));
    status->sample++;
}

void mtdc_board_trip(mtdc_board *board)
{
    board->status.state = MTDC_STATE_TRIPPED;
}
