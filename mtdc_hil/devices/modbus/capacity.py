"""Whether a serial line can carry the period."""

import math
import sys
from dataclasses import replace

from mtdc_hil.devices.modbus.bus import wire_time
from mtdc_hil.devices.modbus.link import SerialEndpoint
from mtdc_hil.devices.modbus.pdu import Request, write_request
from mtdc_hil.devices.modbus.plan import ReadPlan
from mtdc_hil.devices.profile import Profile
from mtdc_hil.findings import Finding, Severity

SHORTEN_LATENCY = "set its latency timer to 1 ms (on Windows: Device Manager, the port, Port Settings, Advanced)"

# What a device and a USB adapter with a 1 ms timer take to turn round, for each request. It is only an allowance.
_TURNAROUND = 0.002
# FTDI's adapters hold back the end of each reply for up to this long (AN232B-04). Only on Linux can we shorten it.
_LATENCY_TIMER = 0.016
_USUAL_BAUD_RATES = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)


def line_capacity(line: SerialEndpoint, profiles: list[Profile], period: float) -> Finding:
    requests = [request for profile in profiles for request in _requests(profile)]
    is_known = line.latency_ms is not None or (sys.platform == "linux" and "/" in line.path)
    held_back = 0.0 if is_known else len(requests) * _LATENCY_TIMER
    turnaround = _TURNAROUND + max((line.latency_ms or 0) - 1, 0) / 1000

    def cycle_time(baud: int) -> float:
        return sum(wire_time(replace(line, baud=baud), request) + turnaround for request in requests)

    least = cycle_time(line.baud)
    most = least + held_back
    units = f"{len(profiles)} unit{'s' * (len(profiles) > 1)}"
    load = f"at {line.baud} baud, a cycle of {units} takes {_milliseconds(least)}"
    if most <= period:
        return Finding(Severity.OK, line.path, f"{load} of the {_milliseconds(period)} period")
    remedy = f'Set period = "{10 * math.ceil(100 * most)} ms"'
    if enough := [baud for baud in _USUAL_BAUD_RATES if cycle_time(baud) + held_back <= period]:
        remedy += f", or raise the baud rate to {enough[0]}"
    if held_back:
        load += f", and up to {_milliseconds(most)} with an FTDI USB adapter as it is sold"
        remedy += f". The first figure holds if you {SHORTEN_LATENCY}; then add &latency_ms=1 to the links"
    level, verb = (Severity.WARNING, "may not") if least <= period else (Severity.FAILURE, "cannot")
    return Finding(level, line.path, f"{load}, so the line {verb} carry the {_milliseconds(period)} period. {remedy}.")


def _requests(profile: Profile) -> list[Request]:
    writes = [write_request(0, bytes(2 * sum(signal.count for signal in run))) for run in profile.writes]
    return ReadPlan(profile, profile.polled).requests + writes


def _milliseconds(seconds: float) -> str:
    return f"{round(1000 * seconds, 1):g} ms"
