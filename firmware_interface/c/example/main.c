/* Example boards for a PC: one for each PLACE, all on one small simulated DC grid. */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "grid.h"
#include "server.h"

static volatile sig_atomic_t asked_to_end;

static void ask_to_end(int signal_number)
{
    (void)signal_number;
    asked_to_end = 1;
}

static void usage(void)
{
    fputs("usage: example-board [-u DC_VOLTS] [-a AC_VOLTS] [-p RATED_WATTS] [-r LINE_OHMS] [-b BAUD] [-l] PLACE...\n"
          "A PLACE is a TCP port on loopback (0 picks one), ADDRESS:PORT, or a serial port such as /dev/ttyUSB0.\n"
          "The defaults are -u 400 -a 208 -p 5000 -r 0.3 -b 115200. With -l the boards have the start latch.\n",
          stderr);
    exit(2);
}

static float positive_number(const char *text)
{
    char *rest;
    const float value = strtof(text, &rest);
    if (*rest || !(value > 0.0f && value < 1e12f)) {
        fprintf(stderr, "error: \"%s\" is not a positive number\n", text);
        usage();
    }
    return value;
}

static long long now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

int main(int argc, char **argv)
{
    static grid bench = {.u_dc = 400.0f, .u_ac = 208.0f, .rating = 5000.0f, .resistance = 0.3f};
    int baud = 115200;

    for (int option; (option = getopt(argc, argv, "u:a:p:r:b:l")) != -1;) {
        switch (option) {
        case 'u': bench.u_dc = positive_number(optarg); break;
        case 'a': bench.u_ac = positive_number(optarg); break;
        case 'p': bench.rating = positive_number(optarg); break;
        case 'r': bench.resistance = positive_number(optarg); break;
        case 'b': baud = atoi(optarg); break;
        case 'l': bench.has_latch = true; break;
        default: usage();
        }
    }
    bench.stations = argc - optind;
    if (bench.stations < 1 || bench.stations > GRID_MAX_STATIONS || baud <= 0) {
        usage();
    }
    grid_reset(&bench);

    for (int i = 0; i < bench.stations; i++) {
        if (!server_open(&bench.boards[i], argv[optind + i], baud)) {
            fprintf(stderr, "error: cannot serve on %s: %s\n", argv[optind + i], strerror(errno));
            server_close();
            return 1;
        }
    }
    signal(SIGINT, ask_to_end);
    signal(SIGTERM, ask_to_end);
    fflush(stdout);

    for (long long simulated = now_ms(); !asked_to_end; server_poll()) {
        for (const long long now = now_ms(); simulated < now; simulated++) {
            grid_run_one_ms(&bench);
        }
    }
    server_close();
    return 0;
}
