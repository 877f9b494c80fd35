"""How hard a law acts on the voltage, as the supervisor judges it."""

from mtdc_hil.grid.bench import Station
from mtdc_hil.grid.laws import Law

# A typical droop gives a station's whole rating over this share of the voltage.
TYPICAL_DROOP_SPAN = 0.025


def typical_slope(station: Station, u_nominal: float) -> float:
    return station.rating / (TYPICAL_DROOP_SPAN * u_nominal)


def holds_voltage(law: Law, station: Station) -> bool:
    """A droop that needs more than the whole voltage to give its rating does not: line losses outweigh it."""
    return law.fixes_voltage or law.droop_slope * station.law.u_ref >= station.rating


def leverage(law: Law, typical: float) -> float:
    """The watts of `p_ref` that count as one. On a stiff droop a reference moves the voltage rather than the power."""
    return 1.0 if law.deadband else max(law.droop_slope / typical, 1.0)
