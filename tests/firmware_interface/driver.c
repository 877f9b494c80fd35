/* Calls the library as each line of standard input says, and answers with one line. */
#include <stdio.h>
#include <stdlib.h>

#include "mtdc_board.h"
#include "mtdc_codec.h"
#include "mtdc_control.h"

static double number(void)
{
    double value;
    if (scanf("%lf", &value) != 1) {
        exit(3);
    }
    return value;
}

static void read_floats(float *const *targets, int count)
{
    for (int i = 0; i < count; i++) {
        *targets[i] = (float)number();
    }
}

/* On the heap and of the exact size, so that the sanitizer sees any overrun. */
static uint16_t *read_registers(uint16_t count)
{
    uint16_t *registers = malloc(count * sizeof *registers);
    for (int i = 0; i < count; i++) {
        registers[i] = (uint16_t)number();
    }
    return registers;
}

static void transfer(mtdc_board *board, bool is_write)
{
    const uint16_t address = (uint16_t)number(), count = (uint16_t)number();
    uint16_t *registers = is_write ? read_registers(count) : malloc(count * sizeof *registers);
    const bool is_legal = is_write ? mtdc_board_write(board, address, count, registers)
                                   : mtdc_board_read(board, address, count, registers);
    printf("%d", is_legal);
    for (int i = 0; is_legal && !is_write && i < count; i++) {
        printf(" %u", registers[i]);
    }
    free(registers);
}

static void control(void)
{
    mtdc_command command;
    float u_dc, u_ac, i_d, i_q, low, high;
    uint16_t *registers = read_registers(MTDC_COMMAND_COUNT);
    if (!mtdc_decode_command(registers, &command)) {
        exit(4);
    }
    free(registers);
    read_floats((float *[]){&u_dc, &u_ac, &i_d, &i_q}, 4);
    const float capped = mtdc_capped_reference(&command, u_ac, i_q);
    const bool holds = mtdc_voltage_window(&command, &low, &high);
    const uint16_t flags = mtdc_limit_currents(&command, &i_d, &i_q);
    printf("%.9g %.9g %d %.9g %.9g %.9g %.9g %u", (double)mtdc_law_power(&command, u_dc), (double)capped, holds,
           (double)low, (double)high, (double)i_d, (double)i_q, flags);
}

int main(void)
{
    static mtdc_board board;
    mtdc_hard_limits *h = &board.hard;
    mtdc_status *s = &board.status;
    for (char call; scanf(" %c", &call) == 1; puts("")) {
        switch (call) {
        case 'H':
            read_floats((float *[]){&h->p_max, &h->u_span, &h->u_min, &h->u_max, &h->u_ac_min, &h->u_ac_max, &h->i_max}, 7);
            (number() > 0.0 ? mtdc_board_reset_with_latch : mtdc_board_reset)(&board, h);
            break;
        case 'S':
            read_floats((float *[]){&s->u_dc, &s->i_dc, &s->p_dc, &s->u_ac, &s->p_ac, &s->q_ac, &s->i_d, &s->i_q}, 8);
            mtdc_board_sampled(&board, (uint16_t)number());
            break;
        case 'R': transfer(&board, false); break;
        case 'W': transfer(&board, true); break;
        case 'T': mtdc_board_wait(&board, (uint32_t)number()); break;
        case 'X': mtdc_board_trip(&board); break;
        case 'C': control(); break;
        default: return 5;
        }
    }
    return 0;
}
