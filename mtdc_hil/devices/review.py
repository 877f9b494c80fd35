"""What `check` says of the links: whether each line can carry the period, and which protections a device lacks."""

from collections.abc import Iterator

from firmware_interface.register_map import Control
from mtdc_hil.devices.link import by_endpoint, profile_of
from mtdc_hil.devices.profile import OWN_MAP, SEQUENCE_END, Profile
from mtdc_hil.devices.profile.full_scale import full_scales
from mtdc_hil.devices.transports import connect
from mtdc_hil.findings import Finding, Severity
from mtdc_hil.grid.bench import Bench, Station
from mtdc_hil.grid.capabilities import Confirmation
from mtdc_hil.reading.lists import listed
from mtdc_hil.reading.prefixes import with_prefix

_COARSEST_STEP = 1e-3  # of the rating


def review_links(bench: Bench) -> list[Finding]:
    remarks: dict[tuple[Severity, str, str], list[str]] = {}
    for station in bench.stations.values():
        if (profile := profile_of(station)) is not OWN_MAP:
            lacks = [(Severity.WARNING, profile.name, text) for text in _lacks(station, profile)]
            for remark in lacks or [(Severity.OK, profile.name, "has every protection of our own register map")]:
                remarks.setdefault(remark, []).append(station.name)
    findings = [Finding(level, f"{name} ({listed(users, 4)})", text) for (level, name, text), users in remarks.items()]
    for endpoint, members in by_endpoint(bench.stations.values()).items():
        findings += connect(endpoint, members, bench.supervisor).review(bench.supervisor.period)
    if unlinked := [name for name, station in bench.stations.items() if not station.link]:
        findings.append(Finding(Severity.WARNING, "links", f"`run` and `sim` need a link for {listed(unlinked, 4)}"))
    return findings


def _lacks(station: Station, profile: Profile) -> Iterator[str]:
    named, able = profile.named, profile.capabilities
    has_sequence = able.confirmation is Confirmation.SEQUENCE
    protections = {
        "sequence, so a command is confirmed only by reading its setpoints back": has_sequence,
        "sample counter, so frozen measurements are not noticed": able.counts_samples,
        "watchdog, so it does not notice when the supervisor is gone": able.has_watchdog,
        "control, so it cannot be started or stopped, even in a safe stop": able.can_start,
        "code for stop, so it cannot be stopped, even in a safe stop": able.can_stop or not able.can_start,
        "state, so a trip is not reported": "state" in named,
        "i_d_max, so its own current limit applies, which must be the bench file's": able.takes_current_limits,
        "u_ac, so an AC fault is not seen": "u_ac" in able.measured,
        "q_ac or i_q, so the reactive current is taken as zero": able.measured & {"q_ac", "i_q"},
    }
    yield from (f"has no {text}" for text, is_there in protections.items() if not is_there)
    law = station.law
    used = {
        "u_ref": law.control is not Control.POWER,
        "droop": law.droop,
        "deadband": law.deadband,
        "margin": law.margin,
    }
    if unset := [name for name in used if used[name] and name not in able.settable]:
        yield f"has no {' or '.join(unset)}, so set the bench file's value on the device itself"
    if len(profile.writes) > 1 and SEQUENCE_END not in named:
        yield f"takes a command in {len(profile.writes)} writes, so it can act on half of one"
    sizes = full_scales(station)
    for name in ("p_ref", "p_dc", "i_dc"):
        signal = named.get(name)
        if signal is None or signal.scale_register:
            continue
        if not (signal.holds(sizes[name]) and signal.holds(-sizes[name])):
            yield f"cannot carry a {name} of {with_prefix(sizes[name], signal.unit)} in both directions"
        if not signal.type.is_float and abs(signal.factor) > _COARSEST_STEP * sizes[name]:
            yield f"has {name} in steps of {with_prefix(abs(signal.factor), signal.unit)}, over 0.1 % of the rating"
