"""How large each signal of a station gets in normal work, for judging the registers that carry it."""

from firmware_interface.register_map import ReactiveControl
from mtdc_hil.grid.bench import Station


def full_scales(station: Station) -> dict[str, float]:
    law, limits = station.law, station.limits
    holds_ac_voltage = station.reactive and station.reactive.control is ReactiveControl.VOLTAGE
    return {
        **dict.fromkeys(("p_dc", "p_ac", "q_ac", "p_ref"), station.rating),
        **dict.fromkeys(("u_dc", "u_ref"), law.u_ref),
        **dict.fromkeys(("i_d", "i_q"), limits.circle),
        "i_dc": station.rating / law.u_ref,
        "u_ac": station.u_ac,
        "reactive_ref": station.u_ac if holds_ac_voltage else station.rating,
        "droop": law.droop,
        "deadband": law.deadband,
        "margin": law.margin,
        "i_d_max": limits.i_d_max,
        "i_q_max": limits.i_q_max,
    }
