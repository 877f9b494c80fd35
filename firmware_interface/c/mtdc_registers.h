/* Generated from register_map.py by `python -m firmware_interface.generate`. Do not edit. */
#ifndef MTDC_REGISTERS_H
#define MTDC_REGISTERS_H

#include <stdint.h>

#define MTDC_MAGIC 0x4D44u
#define MTDC_MAP_VERSION 1u
#define MTDC_PROBE_HIGH 0x449Au
#define MTDC_PROBE_LOW 0x522Bu

enum {
    MTDC_STATE_STOPPED = 0,
    MTDC_STATE_RUNNING = 1,
    MTDC_STATE_TRIPPED = 2
};

enum {
    MTDC_FLAG_ACTIVE_LIMIT = 1,
    MTDC_FLAG_REACTIVE_LIMIT = 2,
    MTDC_FLAG_WATCHDOG_EXPIRED = 4,
    MTDC_FLAG_COMMAND_REFUSED = 8,
    MTDC_FLAG_HAS_LATCH = 16
};

enum {
    MTDC_CONTROL_STOP = 0,
    MTDC_CONTROL_POWER = 1,
    MTDC_CONTROL_VOLTAGE = 2,
    MTDC_CONTROL_DROOP = 3,
    MTDC_CONTROL_DROOP_SQUARED = 4,
    MTDC_CONTROL_CURRENT_DROOP = 5
};

enum {
    MTDC_REACTIVE_CONTROL_POWER = 0,
    MTDC_REACTIVE_CONTROL_VOLTAGE = 1
};

enum {
    MTDC_ON_TIMEOUT_HOLD = 0,
    MTDC_ON_TIMEOUT_STOP = 1
};

enum {
    MTDC_OPTION_STATIC_LIMITS = 1,
    MTDC_OPTION_CLEAR_TRIP = 2,
    MTDC_OPTION_START = 4
};

#define MTDC_STATUS_ADDRESS 0
#define MTDC_STATUS_COUNT 24

/* Where each register lies, counted from MTDC_STATUS_ADDRESS. */
enum {
    MTDC_STATUS_AT_MAGIC = 0,
    MTDC_STATUS_AT_MAP_VERSION = 1,
    MTDC_STATUS_AT_STATE = 2,
    MTDC_STATUS_AT_FLAGS = 3,
    MTDC_STATUS_AT_SAMPLE = 4,
    MTDC_STATUS_AT_SEQUENCE = 5,
    MTDC_STATUS_AT_PROBE = 6,
    MTDC_STATUS_AT_U_DC = 8,
    MTDC_STATUS_AT_I_DC = 10,
    MTDC_STATUS_AT_P_DC = 12,
    MTDC_STATUS_AT_U_AC = 14,
    MTDC_STATUS_AT_P_AC = 16,
    MTDC_STATUS_AT_Q_AC = 18,
    MTDC_STATUS_AT_I_D = 20,
    MTDC_STATUS_AT_I_Q = 22
};

typedef struct {
    uint16_t state;            /* 0 stopped, 1 running, 2 tripped */
    uint16_t flags;            /* bit 0 active limit, 1 reactive limit, 2 watchdog expired, 3 command refused, 4 has latch */
    uint16_t sample;           /* counts new measurements, and wraps */
    uint16_t sequence;         /* that of the command in force; 0 after a reset */
    float u_dc;                /* DC voltage, pole to pole [V] */
    float i_dc;                /* current into the DC grid [A] */
    float p_dc;                /* power into the DC grid [W] */
    float u_ac;                /* AC voltage, line to line, rms [V] */
    float p_ac;                /* active power from the AC grid [W] */
    float q_ac;                /* reactive power from the AC grid [var] */
    float i_d;                 /* active current, peak [A] */
    float i_q;                 /* reactive current, peak, with the sign of q_ac [A] */
} mtdc_status;

#define MTDC_COMMAND_ADDRESS 100
#define MTDC_COMMAND_COUNT 24

/* Where each register lies, counted from MTDC_COMMAND_ADDRESS. */
enum {
    MTDC_COMMAND_AT_SEQUENCE = 0,
    MTDC_COMMAND_AT_CONTROL = 1,
    MTDC_COMMAND_AT_REACTIVE_CONTROL = 2,
    MTDC_COMMAND_AT_WATCHDOG_MS = 3,
    MTDC_COMMAND_AT_ON_TIMEOUT = 4,
    MTDC_COMMAND_AT_OPTIONS = 5,
    MTDC_COMMAND_AT_P_REF = 6,
    MTDC_COMMAND_AT_U_REF = 8,
    MTDC_COMMAND_AT_DROOP = 10,
    MTDC_COMMAND_AT_DEADBAND = 12,
    MTDC_COMMAND_AT_MARGIN = 14,
    MTDC_COMMAND_AT_REACTIVE_REF = 16,
    MTDC_COMMAND_AT_I_D_MAX = 18,
    MTDC_COMMAND_AT_I_Q_MAX = 20,
    MTDC_COMMAND_AT_RESERVED = 22,
    MTDC_COMMAND_AT_SEQUENCE_END = 23
};

typedef struct {
    uint16_t sequence;         /* changes with every write; never 0 */
    uint16_t control;          /* 0 stop, 1 power, 2 voltage, 3 droop, 4 droop-squared, 5 current-droop */
    uint16_t reactive_control; /* 0 reactive power, 1 AC voltage */
    uint16_t watchdog_ms;      /* time allowed between commands; 0 is off [ms] */
    uint16_t on_timeout;       /* 0 hold the last command, 1 stop */
    uint16_t options;          /* bit 0 clamp to the static limits only, 1 clear a trip, 2 start */
    float p_ref;               /* power reference [W] */
    float u_ref;               /* DC voltage reference [V] */
    float droop;               /* slope in W/V, W/V^2 or A/V, as control says */
    float deadband;            /* no droop this close to u_ref; 0 is none [V] */
    float margin;              /* hold the voltage this far from u_ref; 0 is none [V] */
    float reactive_ref;        /* var or V, as reactive_control says */
    float i_d_max;             /* static limit of the active current [A] */
    float i_q_max;             /* static limit of the reactive current [A] */
} mtdc_command;

#endif
