"""A station's health as one table."""

from collections.abc import Callable
from typing import NamedTuple

from firmware_interface.register_map import State
from mtdc_hil.control.decision import Health
from mtdc_hil.settings.supervisor import SupervisorSettings


class Symptoms(NamedTuple):
    data_age: float  # since the last new and valid measurement, less what its link is known to take
    state: State
    unconfirmed_for: float  # since the oldest write that a later status did not show


# The first row that applies is the station's health.
_TABLE: tuple[tuple[Health, Callable[[Symptoms, SupervisorSettings], bool]], ...] = (
    (Health.LOST, lambda s, limits: s.data_age > limits.lost_after),
    (Health.STALE, lambda s, limits: s.data_age > limits.stale_after),
    (Health.TRIPPED, lambda s, limits: s.state is State.TRIPPED),
    (Health.REFUSING, lambda s, limits: s.unconfirmed_for > limits.stale_after),
    (Health.STOPPED, lambda s, limits: s.state is State.STOPPED),
)

SILENT = frozenset({Health.STALE, Health.LOST})
LINK_TROUBLE = SILENT | {Health.REFUSING}


def diagnose(symptoms: Symptoms, settings: SupervisorSettings) -> Health:
    for health, applies in _TABLE:
        if applies(symptoms, settings):
            return health
    return Health.GOOD
