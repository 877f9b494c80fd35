#define _POSIX_C_SOURCE 200809L

#include "server.h"

#include <arpa/inet.h>
#include <errno.h>
#include <modbus.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define UNIT 1
#define MAX_CHANNELS 128
#define BYTE_TIMEOUT_US 50000
#define OTHER_UNITS_REPLY_US 20000

typedef struct {
    enum { SERIAL, LISTENER, CLIENT } kind;
    int descriptor;
    modbus_t *modbus; /* a client borrows its listener's */
    mtdc_board *board;
    long silence_ns; /* before a reply on a serial line, which libmodbus does not keep */
} channel;

static channel channels[MAX_CHANNELS];
static int channel_count;

static uint16_t word_at(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}

/* The part that a port needs: hand functions 3 and 16 to the board, and send what it says. */
static int answer(modbus_t *modbus, mtdc_board *board, const uint8_t *request, int length)
{
    const uint8_t *pdu = request + modbus_get_header_length(modbus);
    const bool is_write = pdu[0] == MODBUS_FC_WRITE_MULTIPLE_REGISTERS;
    if (!is_write && pdu[0] != MODBUS_FC_READ_HOLDING_REGISTERS) {
        return modbus_reply_exception(modbus, request, MODBUS_EXCEPTION_ILLEGAL_FUNCTION);
    }

    uint16_t registers[MODBUS_MAX_READ_REGISTERS];
    const uint16_t address = word_at(pdu + 1), count = word_at(pdu + 3);
    if (count < 1 || count > MODBUS_MAX_READ_REGISTERS || (is_write && pdu[5] != 2 * count)) {
        return modbus_reply_exception(modbus, request, MODBUS_EXCEPTION_ILLEGAL_DATA_VALUE);
    }
    for (int i = 0; is_write && i < count; i++) {
        registers[i] = word_at(pdu + 6 + 2 * i);
    }
    if (is_write ? !mtdc_board_write(board, address, count, registers)
                 : !mtdc_board_read(board, address, count, registers)) {
        return modbus_reply_exception(modbus, request, MODBUS_EXCEPTION_ILLEGAL_DATA_ADDRESS);
    }

    /* libmodbus stores a write in its mapping unchecked, so it gets one that lasts for this reply only. */
    modbus_mapping_t mapping = {.start_registers = address, .nb_registers = count, .tab_registers = registers};
    return modbus_reply(modbus, request, length, &mapping);
}

static bool serve_request(const channel *from)
{
    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    modbus_set_socket(from->modbus, from->descriptor);
    const int length = modbus_receive(from->modbus, request);
    if (length == 0 && from->kind == SERIAL) {
        /* For another unit. libmodbus skips the next frame as its reply: if none comes, that must not be ours. */
        modbus_receive(from->modbus, request);
    }
    if (length <= 0) {
        return length == 0;
    }
    if (from->kind == SERIAL && request[0] == MODBUS_BROADCAST_ADDRESS) {
        return true; /* no command is meant for every station */
    }
    if (from->kind == SERIAL) {
        nanosleep(&(struct timespec){.tv_nsec = from->silence_ns}, NULL);
    }
    return answer(from->modbus, from->board, request, length) >= 0;
}

static bool add(channel added)
{
    if (channel_count == MAX_CHANNELS) {
        close(added.descriptor);
        errno = EMFILE;
        return false;
    }
    modbus_set_byte_timeout(added.modbus, 0, BYTE_TIMEOUT_US);
    modbus_set_response_timeout(added.modbus, 0, OTHER_UNITS_REPLY_US);
    channels[channel_count++] = added;
    return true;
}

static bool open_serial(mtdc_board *board, const char *path, int baud)
{
    modbus_t *modbus = modbus_new_rtu(path, baud, 'N', 8, 1);
    if (!modbus || modbus_set_slave(modbus, UNIT) < 0 || modbus_connect(modbus) < 0) {
        modbus_free(modbus);
        return false;
    }
    printf("modbus-rtu://%s?baud=%d&parity=N&unit=%d\n", path, baud, UNIT);
    const long silence_ns = baud > 19200 || baud < 50 ? 1750000L : 35L * (1000000000L / baud + 1); /* 3.5 characters */
    return add((channel){SERIAL, modbus_get_socket(modbus), modbus, board, silence_ns});
}

static bool open_tcp(mtdc_board *board, const char *place)
{
    char host[INET_ADDRSTRLEN] = "127.0.0.1", *rest;
    struct sockaddr_in bound;
    socklen_t size = sizeof bound;

    const char *colon = strchr(place, ':'), *digits = colon ? colon + 1 : place;
    if (colon) {
        snprintf(host, sizeof host, "%.*s", (int)(colon - place), place);
    }
    const long port = strtol(digits, &rest, 10);
    if (rest == digits || *rest || port < 0 || port > UINT16_MAX || inet_pton(AF_INET, host, &bound.sin_addr) != 1) {
        errno = EINVAL;
        return false;
    }
    modbus_t *modbus = modbus_new_tcp(host, (int)port);
    const int listener = modbus ? modbus_tcp_listen(modbus, 8) : -1;
    if (listener < 0 || getsockname(listener, (struct sockaddr *)&bound, &size) < 0) {
        modbus_free(modbus);
        return false;
    }
    inet_ntop(AF_INET, &bound.sin_addr, host, sizeof host);
    printf("modbus-tcp://%s:%d?unit=%d\n", host, ntohs(bound.sin_port), UNIT);
    return add((channel){LISTENER, listener, modbus, board, 0});
}

bool server_open(mtdc_board *board, const char *place, int baud)
{
    return place[0] == '/' ? open_serial(board, place, baud) : open_tcp(board, place);
}

static void drop(int index)
{
    close(channels[index].descriptor);
    if (channels[index].kind != CLIENT) {
        modbus_free(channels[index].modbus);
    }
    channels[index] = channels[--channel_count];
}

void server_poll(void)
{
    struct pollfd waits[MAX_CHANNELS];
    for (int i = 0; i < channel_count; i++) {
        waits[i] = (struct pollfd){.fd = channels[i].descriptor, .events = POLLIN};
    }
    poll(waits, (nfds_t)channel_count, 1);

    /* Backwards, because drop() moves the last channel into the hole. */
    for (int i = channel_count - 1; i >= 0; i--) {
        const channel *ready = &channels[i];
        if (!waits[i].revents) {
            continue;
        }
        if (ready->kind == LISTENER) {
            const int client = accept(ready->descriptor, NULL, NULL);
            if (client >= 0) {
                add((channel){CLIENT, client, ready->modbus, ready->board, 0});
            }
        } else if (!serve_request(ready)) {
            if (ready->kind == CLIENT || (waits[i].revents & POLLHUP)) {
                drop(i);
            } else {
                modbus_flush(ready->modbus); /* noise on the line: start again at the next frame */
            }
        }
    }
}

void server_close(void)
{
    while (channel_count > 0) {
        drop(channel_count - 1);
    }
}
