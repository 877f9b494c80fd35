"""A cycle as lines of text for a terminal."""

from collections.abc import Iterator

from rich.cells import cell_len
from rich.text import Text

from mtdc_hil.control.decision import SILENT, Cycle, Health, Mode, StationView
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.prefixes import at_scale, prefix_for, with_prefix

_HEALTH_STYLES = {Health.GOOD: "green", Health.STOPPED: "dim", Health.STALE: "yellow"}
_OFF_SCHEDULE = 0.01  # of the station's rating


class StatusTable:
    """Padded by hand: laying out a `rich` table would keep the interpreter from the control loop for milliseconds."""

    def __init__(self, bench: Bench) -> None:
        stations = bench.stations.values()
        self._stations = bench.stations
        self._period = bench.supervisor.period
        self._name_width = max(len("station"), *(cell_len(name) for name in bench.stations))
        self._rating = max(station.rating for station in stations)
        power = self._rating, "W"
        current = max(station.limits.circle for station in stations), "A"
        self._columns = {
            "schedule": power,
            "p_dc": power,
            "p_ref": power,
            "u_dc": (max(grid.u_dc for grid in bench.grids), "V"),
            "i_d": current,
            "limit": current,
            "i_q": current,
        }

    def table(self, cycle: Cycle, before_stop: Cycle | None = None) -> Text:
        """The closing table judges the schedule by `before_stop`, since the way out ramps stations off it."""
        units = (f"[{prefix_for(scale)[1]}{unit}]" for scale, unit in self._columns.values())
        text = Text()
        text.append(f"{self._row('station', *self._columns)}  health\n", "bold")
        text.append(f"{self._row('', *units)}\n", "dim")
        for name, view in cycle.decision.stations.items():
            cells = (at_scale(v, scale) for v, (scale, _) in zip(_values(view), self._columns.values(), strict=True))
            text.append(f"{self._row(name, *cells)}  ")
            text.append(view.health, _HEALTH_STYLES.get(view.health, "red"))
            text.append(f"  {view.note}\n" if view.note else "\n", "yellow")
        text.append(self._timing(cycle), "" if cycle.decision.mode is Mode.HOLDING else "dim")
        if before_stop and (misses := list(self._misses(before_stop))):
            heading = f"The schedule was not met at {before_stop.snapshot.time:.1f} s, when the run began to end:"
            text.append("\n  ".join([f"\n{heading}", *misses]), "yellow")
        return text

    def line(self, cycle: Cycle) -> str:
        parts = []
        for name, view in cycle.decision.stations.items():
            power = "-" if view.status is None else with_prefix(view.status.p_dc, "W", self._rating)
            wanted = "" if view.schedule is None else f" of {with_prefix(view.schedule, 'W', self._rating)}"
            parts.append(f"{name} {power}{wanted}" + ("" if view.health is Health.GOOD else f" ({view.health})"))
        return f"{cycle.snapshot.time:7.2f} s  {', '.join(parts)}; cycle {1000 * cycle.duration:.1f} ms"

    def _misses(self, cycle: Cycle) -> Iterator[str]:
        for name, view in cycle.decision.stations.items():
            if view.schedule is None:
                continue
            rating = self._stations[name].rating
            wanted = with_prefix(view.schedule, "W", rating)
            if view.status is None or view.health in SILENT:
                yield f"{name} was {view.health}, so it is not known whether it delivered {wanted}"
            elif (miss := abs(view.status.p_dc - view.schedule)) > _OFF_SCHEDULE * rating:
                power, off = (with_prefix(watts, "W", rating) for watts in (view.status.p_dc, miss))
                why = (view.note or cycle.decision.reason) if view.health is Health.GOOD else view.health
                yield f"{name} was {off} off, at {power} instead of {wanted}" + (f" ({why})" if why else "")

    def _row(self, name: str, *cells: str) -> str:
        return name + " " * (self._name_width - cell_len(name)) + "".join(f"{cell:>9}" for cell in cells)

    def _timing(self, cycle: Cycle) -> str:
        decision = cycle.decision
        return (
            f"{cycle.snapshot.time:.1f} s, cycle {1000 * cycle.duration:.1f} of {1000 * self._period:g} ms, "
            f"{cycle.missed} missed, {cycle.unread} with no reading, "
            f"{decision.mode}{': ' * bool(decision.reason)}{decision.reason}"
        )


def _values(view: StationView) -> tuple[float | None, ...]:
    status = view.status
    if status is None:
        return view.schedule, *[None] * 6
    return view.schedule, status.p_dc, view.p_ref, status.u_dc, status.i_d, view.i_d_limit, status.i_q
