"""The table of a run's phases."""

from mtdc_hil.control.phases import ACTIVE, NEXT, Phase


def reachable(phase):
    found = {phase}
    while more := {to for (origin, _), to in NEXT.items() if origin in found} - found:
        found |= more
    return found


def test_every_phase_is_reached_and_leads_to_the_end():
    assert reachable(Phase.TAKING_OVER) == set(Phase)
    assert all(Phase.FINISHED in reachable(phase) for phase in Phase)


def test_a_run_that_stops_never_takes_up_control_again():
    assert not reachable(Phase.STOPPING) & {Phase.TAKING_OVER, *ACTIVE}
