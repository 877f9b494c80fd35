"""Cycles for observers, made from a bench's power flow with no controller."""

from firmware_interface.codec import Status
from firmware_interface.register_map import State
from mtdc_hil.control.decision import Cycle, Decision, Event, Health, Mode, StationView
from mtdc_hil.control.snapshot import Reading, Requests, Snapshot
from mtdc_hil.grid.limits import rated_current
from mtdc_hil.powerflow.dc import solve_dc_flow


def steady_cycle(bench, number=0, *, events=(), health=None):
    views, currents = {}, {}
    for grid in bench.grids:
        flow = solve_dc_flow(grid)
        currents |= flow.i_line
        for s in grid.stations:
            u, p = flow.u_dc[s.name], flow.p_dc[s.name]
            status = Status(State.RUNNING, 0, number, 1, u, p / u, p, s.u_ac, p, 0.0, rated_current(p, s.u_ac), 0.0)
            state = (health or {}).get(s.name, Health.GOOD)
            limits = s.limits.i_d_max, s.limits.i_q_max
            views[s.name] = StationView(state, status, s.schedule, s.schedule, s.law.p_ref, 0.0, *limits)
    readings = {name: Reading(view.status) for name, view in views.items()}
    snapshot = Snapshot(number * bench.supervisor.period, readings, Requests())
    return Cycle(number, snapshot, Decision({}, frozenset(), views, currents, Mode.RUNNING, "", tuple(events)))


def flaky_cycles(bench, count):
    """mmc1 goes stale and comes back in every other cycle, and early among that mmc2 trips."""
    steady = steady_cycle(bench)
    for number in range(count):
        time = number * bench.supervisor.period
        flap = ("info", "mmc1 is good") if number % 2 else ("warning", f"mmc1 is stale: silent for {number % 7} ms")
        events = [Event(time, flap[0], "health", "mmc1", flap[1])]
        if number == 100:
            events.append(Event(time, "warning", "health", "mmc2", "mmc2 is tripped"))
        snapshot, decision = steady.snapshot._replace(time=time), steady.decision._replace(events=tuple(events))
        yield Cycle(number, snapshot, decision)
