"""Whether a profile can carry what its station needs."""

from collections.abc import Iterator

from firmware_interface.codec import CodecError
from firmware_interface.register_map import Control, ReactiveControl
from mtdc_hil.devices.profile import SETPOINT_SIGNALS, Profile
from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.laws import DROOP_UNITS
from mtdc_hil.grid.limits import Limiter
from mtdc_hil.reading.toml_file import mistake
from mtdc_hil.settings.supervisor import SupervisorSettings

_GREATEST_ROUNDING = 0.01  # of a setting, such as the droop


def check_fit(profile: Profile, station: Station, settings: SupervisorSettings) -> None:
    for name, reason in _needed(station):
        if name not in profile.named:
            message = f'the signal {name} is missing, and station "{station.name}" {reason}. Add a row for it.'
            raise mistake(profile.name, "", message)
    for name, problem in _misfits(profile, station, settings):
        raise mistake(profile.name, f"row {profile.named[name].row}", f'for station "{station.name}", {problem}')


def _needed(station: Station) -> Iterator[tuple[str, str]]:
    yield ("u_ref" if station.law.control is Control.VOLTAGE else "p_ref"), "is steered by it"
    if station.limiter is Limiter.SUPERVISOR:
        yield from ((name, 'has limiter = "supervisor"') for name in ("i_d_max", "i_q_max", "i_q"))
    if station.reactive:
        yield "reactive_ref", "has a reactive reference"


def _misfits(profile: Profile, station: Station, settings: SupervisorSettings) -> Iterator[tuple[str, str]]:
    command = station.command()._replace(watchdog_ms=round(1000 * settings.watchdog), on_timeout=settings.on_timeout)
    units = {}
    if station.reactive:
        units["reactive_ref"] = "V" if command.reactive_control is ReactiveControl.VOLTAGE else "var"
    if command.control in DROOP_UNITS:
        units["droop"] = DROOP_UNITS[command.control]
    for name, unit in units.items():
        if name in profile.named and profile.named[name].unit not in ("", unit):
            yield name, f"{name} is in {unit}, not in {profile.named[name].unit}. Convert its unit and its scale."
    usual = {name: getattr(command, name) for name in SETPOINT_SIGNALS if name != "reactive_ref" or station.reactive}
    usual |= {"u_dc": command.u_ref, "p_dc": command.p_ref, "i_dc": command.p_ref / command.u_ref, "u_ac": station.u_ac}
    for name, value in usual.items():
        signal = profile.named.get(name)
        if signal is None or signal.scale_register:
            continue
        try:
            carried = signal.decode(signal.encode(value))
        except CodecError as error:
            remedy = "Add it under values." if signal.codes else "Check the type (is it signed?), scale, sign and unit."
            yield name, f"{error}. {remedy}"
            continue
        is_distorted = name in ("droop", "u_ref", "u_dc") and abs(carried - value) > _GREATEST_ROUNDING * abs(value)
        is_switched_off = name in ("watchdog_ms", "deadband", "margin", "i_d_max") and value and not carried
        if is_distorted or is_switched_off:
            yield name, f"{name} = {value:g} {signal.unit} would be rounded to {carried:g}. Check the scale and unit."
