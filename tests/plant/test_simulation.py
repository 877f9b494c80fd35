"""Starting, limits, protection and deviations, as a supervisor meets them."""

import math
import statistics

import pytest

from firmware_interface.register_map import Control, Flag, Option, State
from mtdc_hil.errors import InputError, NoSolutionError
from mtdc_hil.plant.events import AcFault, AcFaultEnd, Deviations, LineTrip, ReactiveLoad, StationTrip, Suppressor
from mtdc_hil.plant.simulation import Simulation
from tests.support.benches import FOUR_TERMINAL, bench_from, edited
from tests.support.grids import random_bench
from tests.support.plant import TWO_TERMINAL, TWO_TERMINAL_STATIC, Trace, send, status_of

FOUR = bench_from(FOUR_TERMINAL)
LINK = bench_from(TWO_TERMINAL)
CIRCLE = math.hypot(1100, 400)


def test_a_stopped_grid_waits_at_the_rectified_ac_peak():
    simulation = Simulation(FOUR, stopped=True)
    simulation.advance(1)
    status = status_of(simulation.boards["mmc1"])
    assert (status.state, status.sequence, status.sample) == (State.STOPPED, 0, 1)
    assert (status.u_dc, status.p_dc) == pytest.approx((math.sqrt(2) * 220e3, 0), abs=0.1)


@pytest.mark.parametrize("bench", [FOUR, LINK, random_bench(2, scale="lab")], ids=["droop", "voltage", "400 V"])
def test_a_stopped_grid_starts_from_its_balancing_station(bench):
    simulation, grid = Simulation(bench, stopped=True), bench.grids[0]
    send(simulation.boards[grid.balancing.name], grid.balancing.command(), p_ref=0)
    simulation.advance(1)
    assert simulation.signals()[f"{grid.nodes[0]}.u_dc"] == pytest.approx(grid.u_dc, rel=1e-4)
    for station in grid.stations:
        send(simulation.boards[station.name], station.command())
    simulation.advance(1)
    assert simulation.signals() == pytest.approx(
        Simulation(bench).signals(), rel=1e-4, abs=1e-5 * grid.balancing.rating
    )


def test_a_station_at_its_limit_says_so_and_leaves_it_without_wind_up():
    simulation = Simulation(FOUR)
    board, limit = simulation.boards["mmc1"], FOUR.stations["mmc1"].limits.i_d_max
    send(board, p_ref=1500e6)
    trace = Trace(simulation)
    simulation.advance(5)
    assert status_of(board).flags == Flag.ACTIVE_LIMIT
    assert max(trace["mmc1.i_d"]) == pytest.approx(limit, rel=1e-3)
    send(board, p_ref=600e6)
    simulation.advance(0.1)
    assert (status_of(board).flags, status_of(board).p_dc) == (0, pytest.approx(534.28e6, rel=0.01))


def test_it_can_start_on_a_limit():
    simulation = Simulation(bench_from(edited(FOUR_TERMINAL, 'name = "mmc1"', 'name = "mmc1"\ni_d_max = "1 kA"')))
    status = status_of(simulation.boards["mmc1"])
    assert (status.flags, status.i_d) == (Flag.ACTIVE_LIMIT, pytest.approx(1000))


@pytest.mark.parametrize(
    ("options", "q_ref", "i_q", "flags"),
    [
        (0, -80e6, None, 0),
        (Option.STATIC_LIMITS, -80e6, -400, Flag.REACTIVE_LIMIT),
        (0, -140e6, None, Flag.ACTIVE_LIMIT),
        (0, -250e6, -CIRCLE, Flag.ACTIVE_LIMIT | Flag.REACTIVE_LIMIT),
    ],
)
def test_reactive_current_has_priority_unless_the_limits_are_static(options, q_ref, i_q, flags):
    simulation = Simulation(LINK)
    send(simulation.boards["inverter"], options=options, reactive_control=0, reactive_ref=q_ref * 1.1)
    simulation.advance(3)
    status = status_of(simulation.boards["inverter"])
    assert status.flags == flags
    assert (status.i_q, status.q_ac)[i_q is None] == pytest.approx(i_q or q_ref * 1.1, rel=1e-4)


def test_limits_that_slide_along_the_circle_keep_the_current_inside_it():
    simulation = Simulation(bench_from(TWO_TERMINAL.replace('limiter = "board"', 'limiter = "supervisor"')))
    simulation.apply(ReactiveLoad("inverter", 200e6))
    trace = Trace(simulation)
    for i_q_max in (600, 900, 1150, 700, 400, 1170):
        send(simulation.boards["inverter"], i_q_max=i_q_max, i_d_max=math.sqrt(CIRCLE**2 - i_q_max**2))
        simulation.advance(0.04)
    assert max(trace["inverter.i_ac"]) == pytest.approx(CIRCLE, rel=1e-3)


def test_the_rectifier_backs_off_along_its_droop_and_then_holds_its_margin():
    simulation = Simulation(LINK)
    send(simulation.boards["inverter"], i_d_max=500)
    simulation.advance(2)
    rectifier = status_of(simulation.boards["rectifier"])
    assert rectifier.u_dc == pytest.approx(200e3 + 0.167e-3 * (100e6 - rectifier.p_dc), abs=1)
    assert 204e3 < rectifier.u_dc < 207e3
    send(simulation.boards["inverter"], i_d_max=100)
    simulation.advance(2)
    assert status_of(simulation.boards["rectifier"]).u_dc == pytest.approx(210e3, abs=1)


def test_the_rectifiers_droop_starts_from_its_capped_reference():
    simulation = Simulation(LINK)
    send(simulation.boards["inverter"], u_ref=203e3)
    simulation.apply(ReactiveLoad("rectifier", -140e6))
    simulation.advance(2)
    status = status_of(simulation.boards["rectifier"])
    cap = math.sqrt(1.5 * (status.u_ac * CIRCLE) ** 2 - status.q_ac**2)
    assert cap < 90e6
    assert status.p_dc == pytest.approx(cap - 5988 * (status.u_dc - 200e3), rel=1e-4)


@pytest.mark.parametrize(("schedule", "u_dc"), [("100 MW", 300e3), ("-100 MW", 100e3)])
def test_a_station_trips_on_a_voltage_that_nothing_holds_and_can_restart(schedule, u_dc):
    simulation = Simulation(bench_from(edited(TWO_TERMINAL_STATIC, '"100 MW"', f'"{schedule}"')))
    simulation.apply(StationTrip("inverter"))
    simulation.advance(1)
    status = status_of(simulation.boards["rectifier"])
    assert (status.state, status.u_dc) == (State.TRIPPED, pytest.approx(u_dc, abs=15e3))
    send(simulation.boards["inverter"], options=Option.CLEAR_TRIP)
    simulation.advance(2)
    assert status_of(simulation.boards["inverter"]).u_dc == pytest.approx(200e3)


@pytest.mark.parametrize("station", list(FOUR.stations))
def test_the_grid_rides_through_a_bolted_fault(station):
    simulation = Simulation(FOUR)
    before = simulation.signals()
    simulation.apply(AcFault(station))
    simulation.advance(0.15)
    assert simulation.signals()[f"{station}.u_ac"] == 0
    simulation.apply(AcFaultEnd(station))
    simulation.advance(1)
    assert simulation.signals() == pytest.approx(before, rel=1e-5, abs=1)


def test_watchers_see_a_peak_between_samples():
    simulation = Simulation(FOUR)
    trace = Trace(simulation)
    simulation.apply(StationTrip("mmc2"))
    simulation.advance(0.5)
    voltages = trace["mmc2.u_dc"]
    assert max(voltages) > max(voltages[0], voltages[-1]) + 500
    assert trace.times == sorted(trace.times)
    assert trace.times[-1] == simulation.time == 0.5


def test_the_lines_can_differ_from_the_file():
    deviated = Simulation(FOUR, deviations=Deviations(resistance={"mmc1-mmc2": 1.25})).signals()
    as_built = Simulation(bench_from(edited(FOUR_TERMINAL, "3.2 ohm", "4 ohm"))).signals()
    assert deviated == pytest.approx(as_built, abs=1e-3)


@pytest.mark.parametrize("control", ["droop", "droop-squared", "current-droop"])
def test_a_board_obeys_its_law_on_the_voltage_that_its_sensor_reads(control):
    bench = random_bench(5, controls=(control,), kinks=False)
    station = bench.stations["s1"]
    simulation = Simulation(bench, deviations=Deviations(voltage_gain={"s1": 1.002}))
    status = status_of(simulation.boards["s1"])
    assert status.u_dc == pytest.approx(1.002 * simulation.signals()["s1.u_dc"])
    per_true_volt = 1.002 if station.law.control is Control.CURRENT_DROOP else 1
    assert status.p_dc * per_true_volt == pytest.approx(station.law.power(status.u_dc), abs=1e-5 * station.rating)


def test_noise_is_seeded_and_leaves_the_plant_alone():
    def readings(seed):
        simulation = Simulation(FOUR, deviations=Deviations(noise=0.002), seed=seed)
        values = []
        for _ in range(300):
            simulation.advance(0.02)
            values.append(status_of(simulation.boards["mmc1"]).p_dc)
        assert simulation.signals()["mmc1.p_dc"] == pytest.approx(534.28e6, abs=1e4)
        return values

    values = readings(1)
    assert values == readings(1) != readings(2)
    assert statistics.stdev(values) == pytest.approx(0.002 * 600e6, rel=0.15)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (StationTrip("mmc5"), 'no station "mmc5". It has: mmc1, mmc2'),
        (LineTrip("mmc2-mmc1"), 'no line "mmc2-mmc1". It has: mmc1-mmc2'),
        (ReactiveLoad("mmc1", -6e9), "short-circuit power"),
        (ReactiveLoad("mmc1", math.nan), "out of range"),
        (Suppressor("mmc1", on=True), "no suppressor"),
    ],
)
def test_an_impossible_event_is_refused(event, message):
    with pytest.raises(InputError, match=message):
        Simulation(FOUR).apply(event)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"resistance": {"nowhere": 1.2}}, "no line"),
        ({"voltage_gain": {"nobody": 1.0}}, "no station"),
        ({"resistance": {"mmc1-mmc2": 0}}, "above zero"),
        ({"voltage_gain": {"mmc1": math.nan}}, "above zero"),
        ({"slowness": -1}, "above zero"),
        ({"noise": -0.1}, "noise"),
    ],
)
def test_an_impossible_deviation_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        Simulation(FOUR, deviations=Deviations(**values))


@pytest.mark.parametrize("resistance", [-1, math.nan, math.inf])
def test_an_impossible_fault_is_refused(resistance):
    with pytest.raises(InputError, match="zero or more"):
        AcFault("mmc1", resistance)


@pytest.mark.parametrize("seconds", [-0.02, math.nan, math.inf])
def test_time_only_goes_forward(seconds):
    with pytest.raises(InputError, match="cannot advance"):
        Simulation(FOUR).advance(seconds)


def test_an_ac_source_too_weak_for_its_power_is_named():
    with pytest.raises(NoSolutionError, match="source_reactance"):
        Simulation(bench_from(TWO_TERMINAL_STATIC.replace("9.5 ohm", "200 ohm")))
