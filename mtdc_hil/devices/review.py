"""What `check` says of the links: whether each line can carry the period, and which protections a device lacks."""

import math
from collections.abc import Iterator

from firmware_interface.register_map import Control
from mtdc_hil.devices.modbus.bus import wire_time
from mtdc_hil.devices.modbus.device import status_plan
from mtdc_hil.devices.modbus.pdu import write_request
from mtdc_hil.devices.modbus.plan import WritePlan
from mtdc_hil.grid.bench import Bench, Station
from mtdc_hil.grid.findings import Finding, Severity
from mtdc_hil.grid.full_scale import full_scales
from mtdc_hil.grid.link import Endpoint, Link, SerialEndpoint
from mtdc_hil.grid.profile import OWN_MAP, SEQUENCE_END, Profile
from mtdc_hil.reading.prefixes import with_prefix

# What a device and a USB adapter take to turn round, for each request. It is an allowance, not a measurement.
_TURNAROUND = 0.002
_USUAL_BAUD_RATES = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
_COARSEST_STEP = 1e-3  # of the rating

_WITHOUT = {
    "sequence": "no sequence, so a command is confirmed only by reading its setpoints back",
    "sample": "no sample counter, so frozen measurements are not noticed",
    "watchdog_ms": "no watchdog, so it does not notice when the supervisor is gone",
    "control": "no control, so it cannot be started or stopped, even in a safe stop",
    "state": "no state, so a trip is not reported",
    "i_d_max": "no i_d_max, so its own current limit applies, which must be the bench file's",
    "u_ac": "no u_ac, so an AC fault is not seen",
}


def review_links(bench: Bench) -> list[Finding]:
    groups: dict[Endpoint, list[Link]] = {}
    remarks: dict[tuple[Severity, str, str], list[str]] = {}
    for station in bench.stations.values():
        if station.link:
            groups.setdefault(station.link.endpoint, []).append(station.link)
        if station.link and (profile := station.link.profile) is not OWN_MAP:
            lacks = [(Severity.WARNING, profile.name, text) for text in _lacks(station, profile)]
            for remark in lacks or [(Severity.OK, profile.name, "has every protection of our own register map")]:
                remarks.setdefault(remark, []).append(station.name)
    findings = [Finding(level, f"{name} ({_listed(users)})", text) for (level, name, text), users in remarks.items()]
    for endpoint, links in groups.items():
        if isinstance(endpoint, SerialEndpoint):
            findings.append(_line_capacity(endpoint, [link.profile for link in links], bench.supervisor.period))
    if unlinked := [name for name, station in bench.stations.items() if not station.link]:
        findings.append(Finding(Severity.WARNING, "links", f"`run` and `sim` need a link for {_listed(unlinked)}"))
    return findings


def _listed(names: list[str]) -> str:
    return ", ".join(names[:4]) + f" and {len(names) - 4} more" * (len(names) > 4)


def _cycle_time(line: SerialEndpoint, profiles: list[Profile]) -> float:
    seconds = 0.0
    for profile in profiles:
        writes = [write_request(0, bytes(2 * sum(s.count for s in run))) for run in WritePlan(profile).runs]
        seconds += sum(wire_time(line, request) + _TURNAROUND for request in status_plan(profile).requests + writes)
    return seconds


def _line_capacity(line: SerialEndpoint, profiles: list[Profile], period: float) -> Finding:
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


def _lacks(station: Station, profile: Profile) -> Iterator[str]:
    named = profile.named
    yield from (f"has {text}" for name, text in _WITHOUT.items() if name not in named)
    if not named.keys() & {"q_ac", "i_q"}:
        yield "has no q_ac or i_q, so the reactive current is taken as zero"
    law = station.law
    settings = {"u_ref": law.control is not Control.POWER, "droop": law.droop, "deadband": law.deadband}
    if unset := [name for name, used in (settings | {"margin": law.margin}).items() if used and name not in named]:
        yield f"has no {' or '.join(unset)}, so set the bench file's value on the device itself"
    if len(runs := WritePlan(profile).runs) > 1 and SEQUENCE_END not in named:
        yield f"takes a command in {len(runs)} writes, so it can act on half of one"
    sizes = full_scales(station)
    for name in ("p_ref", "p_dc", "i_dc"):
        signal = named.get(name)
        if signal is None or signal.scale_register:
            continue
        if not (signal.holds(sizes[name]) and signal.holds(-sizes[name])):
            yield f"cannot carry a {name} of {with_prefix(sizes[name], signal.unit)} in both directions"
        if not signal.type.is_float and abs(signal.factor) > _COARSEST_STEP * sizes[name]:
            yield f"has {name} in steps of {with_prefix(abs(signal.factor), signal.unit)}, over 0.1 % of the rating"
