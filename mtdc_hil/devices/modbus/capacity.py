"""Whether a serial line can carry the period."""

import math

from mtdc_hil.devices.modbus.bus import wire_time
from mtdc_hil.devices.modbus.link import SerialEndpoint
from mtdc_hil.devices.modbus.pdu import write_request
from mtdc_hil.devices.modbus.plan import ReadPlan
from mtdc_hil.devices.profile import Profile
from mtdc_hil.grid.findings import Finding, Severity

# What a device and a USB adapter take to turn round, for each request. It is an allowance, not a measurement.
_TURNAROUND = 0.002
_USUAL_BAUD_RATES = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)


def _cycle_time(line: SerialEndpoint, profiles: list[Profile]) -> float:
    seconds = 0.0
    for profile in profiles:
        writes = [write_request(0, bytes(2 * sum(s.count for s in run))) for run in profile.writes]
        reads = ReadPlan(profile, profile.polled).requests
        seconds += sum(wire_time(line, request) + _TURNAROUND for request in reads + writes)
    return seconds


def line_capacity(line: SerialEndpoint, profiles: list[Profile], period: float) -> Finding:
    needed = _cycle_time(line, profiles)
    units = f"{len(profiles)} unit{'s' * (len(profiles) > 1)}"
    load = f"at {line.baud} baud, a cycle of {units} takes {_milliseconds(needed)}"
    if needed <= period:
        return Finding(Severity.OK, line.path, f"{load} of the {_milliseconds(period)} period")
    remedy = f'Set period = "{10 * math.ceil(100 * needed)} ms"'
    for baud in _USUAL_BAUD_RATES:
        if _cycle_time(SerialEndpoint(line.path, baud, line.parity, line.stop_bits), profiles) <= period:
            remedy += f", or raise the baud rate to {baud}"
            break
    problem = f"{load}, so the line cannot carry the {_milliseconds(period)} period"
    return Finding(Severity.FAILURE, line.path, f"{problem}. {remedy}.")


def _milliseconds(seconds: float) -> str:
    return f"{round(1000 * seconds, 1):g} ms"
