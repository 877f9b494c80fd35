"""How long each kind of trouble has lasted, and which has outlasted the bench file's patience."""

from collections.abc import Iterator, Sequence

from mtdc_hil.control.values import GridState, Move, StationState
from mtdc_hil.settings.supervisor import SafeStop

# A clock runs back this much more slowly than it runs up, so that trouble which comes and goes adds up too.
_FORGIVENESS = 0.25
# About this many commands from another client, in quick succession, end the run.
_FOREIGN_COMMANDS = 5

_Clock = str | tuple[int, str]  # a station's name, or a grid's number and what is wrong with it


class TroubleClocks:
    def __init__(self, settings: SafeStop) -> None:
        self._settings = settings
        self._clocks: dict[_Clock, float] = {}

    def overdue(self, grids: Sequence[GridState], passed: float) -> str | None:
        """The reason for a safe stop, if one is due."""
        relief = _FORGIVENESS * passed
        clocks = {clock: time - relief for clock, time in self._clocks.items() if time > relief}
        reasons = []
        for clock, time, patience, reason in self._troubles(grids, passed):
            clocks[clock] = self._clocks.get(clock, 0.0) + time
            reasons += [reason] * (clocks[clock] >= patience)
        self._clocks = clocks
        return reasons[0] if reasons else None

    def given_up(self) -> frozenset[str]:
        patience = self._settings.after_link_trouble
        return frozenset(clock for clock, time in self._clocks.items() if isinstance(clock, str) and time >= patience)

    def _troubles(self, grids: Sequence[GridState], passed: float) -> Iterator[tuple[_Clock, float, float, str]]:
        """Each with the time that it adds to its clock, the time that it may last, and its reason."""
        link = self._settings.after_link_trouble
        for number, (screened, estimate, move) in enumerate(grids):
            if move.violation:
                reason = f"{move.violation} is exceeded, and stays so"
                yield (number, "violation"), passed, self._settings.after_violation, reason
            if estimate.imbalance:
                yield (number, "imbalance"), passed, link, estimate.imbalance
            for state in screened.stations:
                if state.adopted and state.running and state.status.sequence:
                    yield state.name, link / _FOREIGN_COMMANDS, link, f"another client commands {state.name}"
                elif complaint := _complaint(state, move):
                    yield state.name, passed, link, complaint
        for number, (screened, _, move) in enumerate(grids):
            # Boards that have yet to be started by hand are waited for.
            if move.hold and any(state.has_run for state in screened.stations):
                yield (number, "hold"), passed, link, f"it has held for {link:g} s: {move.hold}"


def _complaint(state: StationState, move: Move) -> str | None:
    if state.in_link_trouble:
        return f"{state.name} stays {state.health}: {state.complaint}"
    if state.history.unconfirmed and state.running and state.refused_last_command:
        return f"{state.name} keeps refusing commands; compare the bench file's limits with the board's own"
    if move.is_starting(state):
        return f"{state.name} does not start"
    if move.start.stalled and state.row == move.start.charging:
        return f"{state.name} does not bring the voltage into the band"
    if state.row in move.pinned:
        return f"the trim of {state.name} stays at its limit, so the bench file or a sensor is wrong"
    return None
