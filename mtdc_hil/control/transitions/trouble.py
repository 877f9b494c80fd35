"""How long each kind of trouble has lasted, and which has outlasted the bench file's patience."""

from firmware_interface.register_map import Flag
from mtdc_hil.control.grid_control import GridControl
from mtdc_hil.control.station.health import LINK_TROUBLE
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.settings.supervisor import SafeStop

# A clock runs back this much more slowly than it runs up, so that trouble which comes and goes adds up too.
_FORGIVENESS = 0.25
# About this many commands from another client, in quick succession, end the run.
_FOREIGN_COMMANDS = 5


class TroubleClocks:
    def __init__(self, settings: SafeStop) -> None:
        self._settings = settings
        self._clocks: dict[object, float] = {}

    def overdue(self, grids: list[GridControl], elapsed: float) -> str | None:
        """The reason for a safe stop, if one is due."""
        link, violation = self._settings.after_link_trouble, self._settings.after_violation
        troubles: list[tuple[object, float, float, str]] = []
        for grid in grids:
            if grid.violation:
                troubles.append((grid, elapsed, violation, f"{grid.violation} is exceeded, and stays so"))
            if grid.balance.reason:
                troubles.append((grid.balance, elapsed, link, grid.balance.reason))
            for terminal in grid.terminals:
                if terminal.adopted and terminal.running and terminal.status.sequence:
                    troubles.append(
                        (terminal, link / _FOREIGN_COMMANDS, link, f"another client commands {terminal.name}")
                    )
                elif complaint := _complaint(terminal, grid):
                    troubles.append((terminal, elapsed, link, complaint))
        for grid in grids:
            # Boards that have yet to be started by hand are waited for.
            if grid.hold_reason and any(t.has_run for t in grid.terminals):
                troubles.append((grid.cuts, elapsed, link, f"it has held for {link:g} s: {grid.hold_reason}"))
        troubled = {key for key, *_ in troubles}
        relief = _FORGIVENESS * elapsed
        self._clocks = {
            k: t if k in troubled else t - relief for k, t in self._clocks.items() if t > relief or k in troubled
        }
        for key, time, *_ in troubles:
            self._clocks[key] = self._clocks.get(key, 0.0) + time
        return next((reason for key, _, patience, reason in troubles if self._clocks[key] >= patience), None)

    def has_patience_with(self, terminal: Terminal) -> bool:
        return self._clocks.get(terminal, 0.0) < self._settings.after_link_trouble


def _complaint(terminal: Terminal, grid: GridControl) -> str | None:
    name = terminal.name
    if terminal.health in LINK_TROUBLE:
        return f"{name} stays {terminal.health}: {terminal.complaint}"
    if terminal.ledger.unconfirmed and terminal.running and terminal.status.flags & Flag.COMMAND_REFUSED:
        return f"{name} keeps refusing commands; compare the bench file's limits with the board's own"
    if terminal.starting:
        return f"{name} does not start"
    if terminal is grid.startup.charging and grid.startup.stalled:
        return f"{name} does not bring the voltage into the band"
    if terminal in grid.targets.pinned:
        return f"the trim of {name} stays at its limit, so the bench file or a sensor is wrong"
    return None
