"""The controller's state as observers see it."""

from collections.abc import Mapping, Sequence

from mtdc_hil.control.decision import Health, StationView
from mtdc_hil.control.values import GridState, StationState
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.grid.laws import WITHOUT_P_REF
from mtdc_hil.reading.prefixes import with_prefix

_GOOD = Health.GOOD


def station_views(
    stations: Sequence[StationState], grids: Sequence[GridState], requested: Mapping[str, float]
) -> dict[str, StationView]:
    if grids:
        return {s.station.name: _view(s, grid, requested) for grid in grids for s in grid.screened.stations}
    return {s.name: _view_before_takeover(s, requested) for s in stations}


def line_currents(grids: Sequence[DcGrid], states: Sequence[GridState]) -> dict[str, float]:
    """From the stations' measured currents, with the estimate standing in for a silent station's."""
    currents: dict[str, float] = {}
    for grid, (screened, estimate, _) in zip(grids, states, strict=False):
        injected = [s.status.i_dc if s.measured else estimate.currents[s.row] for s in screened.stations]
        currents |= dict(
            zip([line.name for line in grid.lines], estimate.model.line_shares.dot(injected).tolist(), strict=True)
        )
    return currents


def _view_before_takeover(state: StationState, requested: Mapping[str, float]) -> StationView:
    station, status, limits = state.station, state.status if state.known else None, state.station.limits
    schedule = None if station.balancing else requested.get(station.name, station.schedule)
    return StationView(state.health, status, schedule, None, None, 0.0, limits.i_d_max, limits.i_q_max, state.complaint)


def _view(state: StationState, grid: GridState, requested: Mapping[str, float]) -> StationView:
    station, row, held, (_, estimate, move) = state.station, state.row, state.history.in_force.command, grid
    schedule = None if station.balancing else requested.get(station.name, station.schedule)
    target, note = schedule, ""
    if state.health is not _GOOD:
        target, note = None if state.running else 0.0, move.start.preview.get(row) or state.complaint
    elif row == estimate.holder:
        target, note = None, "" if schedule is None else "it balances the grid"
    elif row in move.pinned:
        target, note = None, "its trim is at its limit"
    elif row in move.cuts:
        target, note = move.cuts[row], f"cut for {move.cut_reason}"
    p_ref = None if held.control in WITHOUT_P_REF else held.p_ref
    if move.proposal is not None and p_ref is not None and not note:
        note = f"p_ref would go to {with_prefix(p_ref + move.proposal[row], 'W', station.rating)}"
    target = None if schedule is None else target
    return StationView(
        state.health, state.status, schedule, target, p_ref, estimate.trims[row], *state.current_limits, note
    )
