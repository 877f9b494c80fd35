"""The controller's state as observers see it."""

from collections.abc import Mapping

from mtdc_hil.control.decision import Health, StationView
from mtdc_hil.control.grid_control import GridControl
from mtdc_hil.control.planning.targets import WITHOUT_REFERENCE
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.reading.prefixes import with_prefix


def view_before_takeover(terminal: Terminal, requested: Mapping[str, float]) -> StationView:
    station = terminal.station
    schedule = None if station.schedule is None else requested.get(station.name, station.schedule)
    status = terminal.status if terminal.known else None
    limits = station.limits
    return StationView(
        terminal.health, status, schedule, None, None, 0.0, limits.i_d_max, limits.i_q_max, terminal.complaint
    )


def view(terminal: Terminal, grid: GridControl) -> StationView:
    row, held = terminal.row, terminal.ledger.in_force.command
    schedule = grid.targets.schedule.get(terminal.name)
    target, note = schedule, ""
    if terminal.shown_health is not Health.GOOD:
        target, note = None if terminal.running else 0.0, grid.preview.get(terminal.name) or terminal.complaint
    elif terminal is grid.holder:
        target, note = None, "" if schedule is None else "it balances the grid"
    elif terminal in grid.targets.pinned:
        target, note = None, "its trim is at its limit"
    elif row in grid.cuts.targets:
        target, note = grid.cuts.targets[row], f"cut for {grid.cuts.reason}"
    has_reference = held.control not in WITHOUT_REFERENCE
    if grid.proposal is not None and has_reference and not note:
        note = f"p_ref would go to {with_prefix(held.p_ref + grid.proposal[row], 'W', terminal.station.rating)}"
    return StationView(
        terminal.shown_health,
        terminal.status,
        schedule,
        None if schedule is None else target,
        held.p_ref if has_reference else None,
        grid.targets.trims[row],
        *terminal.current_limits,
        note,
    )


def line_currents(grid: GridControl) -> dict[str, float]:
    """From the stations' measured currents, with the belief standing in for a silent station's."""
    believed = grid.estimator.currents()
    currents = [t.status.i_dc if t.measured else believed[t.row] for t in grid.terminals]
    flows = grid.estimator.reduced.line_shares @ currents
    return dict(zip((line.name for line in grid.grid.lines), flows.tolist(), strict=True))
