"""The phases of a station, as one table."""

from enum import Enum

from mtdc_hil.control.decision import Health


class Phase(Enum):
    """A station is in the first phase whose symptom it shows, whichever it was in before."""

    # The health that is shown; whether its data are current; whether it is sent steps.
    LOST = Health.LOST, False, False  # no new, valid measurement for `lost_after`
    STALE = Health.STALE, False, False  # none for `stale_after`
    TRIPPED = Health.TRIPPED, True, False
    REFUSING = Health.REFUSING, True, False  # nothing confirmed for `stale_after`; or it rests after a relapse
    STOPPED = Health.STOPPED, True, False
    ON_TRIAL = Health.REFUSING, True, True  # it has taken no change since it refused one
    GOOD = Health.GOOD, True, True

    def __init__(self, health: Health, measured: bool, obeys: bool) -> None:
        self.health, self.measured, self.obeys = health, measured, obeys
        self.in_link_trouble = not obeys and health not in (Health.STOPPED, Health.TRIPPED)


_IN_ORDER = tuple(Phase)


def diagnose(*, lost: bool, stale: bool, tripped: bool, refusing: bool, stopped: bool, unproven: bool) -> Phase:
    return _IN_ORDER[(lost, stale, tripped, refusing, stopped, unproven, True).index(True)]
