from dataclasses import replace

import pytest

from mtdc_hil.findings import Finding, Severity
from mtdc_hil.plant.events import LineTrip, StationTrip
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.powerflow.dc_limits import LimitKind
from mtdc_hil.studies import outages
from mtdc_hil.studies.correction import correct
from mtdc_hil.studies.outages import screen, screen_rows, worst_first
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from, edited


def cases(text):
    return {finding.subject: finding for finding in worst_first(screen(bench_from(text)))}


def test_the_loss_of_station_3_is_the_worst_on_the_papers_grid():
    found = cases(FOUR_TERMINAL)
    worst = next(iter(found.values()))
    assert (worst.subject, worst.severity) == ("loss of station mmc3", Severity.WARNING)
    assert (worst.limits[0].subject, worst.limits[0].value) == ("mmc1", pytest.approx(742e6, abs=0.5e6))
    assert "Once the limiters act: mmc1 at 678.8 MW" in worst.message
    assert found["schedule"].severity is Severity.OK
    assert sum(subject.startswith("loss of") for subject in found) == 4 + 5
    shares = [case.limits[0].share for case in found.values()]
    assert shares == sorted(shares, reverse=True)


@pytest.mark.parametrize(
    ("old", "new", "subject", "kind"),
    [
        ('"400 MW"', '"650 MW"', "mmc4", LimitKind.RATING),
        ('"400 MW"', '"400 MW"\ni_d_max = "1 kA"', "mmc3", LimitKind.CURRENT),
        ('"400 MW"', '"400 MW"\nq_ref = "650 Mvar"', "mmc3", LimitKind.CURRENT),
        ('"3.2 ohm"', '"3.2 ohm"\ni_max = "1 kA"', "mmc1-mmc2", LimitKind.LINE),
        ('["380 kV", "420 kV"]', '["399 kV", "401 kV"]', "mmc2", LimitKind.BAND),
    ],
)
def test_a_schedule_past_any_limit_fails(old, new, subject, kind):
    worst = next(iter(cases(edited(FOUR_TERMINAL, old, new)).values()))
    assert (worst.subject, worst.severity) == ("schedule", Severity.FAILURE)
    assert (worst.limits[0].subject, worst.limits[0].kind) == (subject, kind)


def test_a_schedule_with_no_solution_fails_and_has_no_outages():
    (case,) = cases(edited(FOUR_TERMINAL, '"-500 MW"', '"-30000 MW"')).values()
    assert (case.severity, case.settles) == (Severity.FAILURE, False)


def test_margins_that_forbid_the_schedule_fail():
    case = cases(FOUR_TERMINAL.replace('control = "droop"', 'control = "droop"\nmargin = "1 kV"'))["schedule"]
    assert case.severity is Severity.FAILURE
    assert "off schedule" in case.message


def test_a_schedule_that_needs_another_voltage_level_warns():
    case = cases(edited(FOUR_TERMINAL, '"420 kV"', '"401 kV"'))["schedule"]
    assert case.severity is Severity.WARNING
    assert "moved by -1.0" in case.message


def test_outages_start_from_the_least_loss_level_when_the_bench_asks_for_it():
    assert cases(LAB_BENCH)["loss of station load"].severity is Severity.OK
    case = cases(edited(LAB_BENCH, "[supervisor]", '[supervisor]\nvoltage_level = "least-loss"'))[
        "loss of station load"
    ]
    assert (case.severity, case.limits[0].kind) == (Severity.WARNING, LimitKind.BAND)


def test_a_reactive_reference_past_the_static_limit_fails():
    found = cases(edited(FOUR_TERMINAL, '"400 MW"', '"400 MW"\nq_ref = "-300 Mvar"\nlimiter = "static"'))
    assert found["q_ref of mmc3"].severity is Severity.FAILURE


def test_an_island_on_droop_settles_where_its_droop_line_crosses_zero():
    case = cases(LAB_BENCH)["loss of line source-busbar"]
    assert case.message.startswith("It cuts off source.")
    # 3 kW at 402.8 V, on a droop of 400 W/V.
    assert (case.limits[0].subject, case.limits[0].value) == ("source", pytest.approx(402.3 + 3000 / 400, abs=0.1))


@pytest.mark.parametrize(
    ("droop", "line", "fate"),
    [("400 W/V", "source", "rises without end at source"), ("300 W/V", "load", "collapses at load")],
)
def test_an_island_on_power_control_runs_away(droop, line, fate):
    worst = next(iter(cases(edited(LAB_BENCH, f'"droop"\ndroop = "{droop}"', '"power"')).values()))
    assert (worst.subject, worst.settles) == (f"loss of line {line}-busbar", False)
    assert fate in worst.message


def test_limiters_that_leave_nobody_to_hold_the_voltage():
    text = edited(LAB_BENCH, '"droop"\ndroop = "400 W/V"', '"power"')
    case = cases(edited(text, '"-2 kW"', '"-2 kW"\ni_d_max = "9 A"'))["loss of station mains"]
    assert not case.settles
    assert case.message.endswith("Once the limiters act, the voltage rises without end.")


def test_the_worst_row_of_a_schedule_counts_targets_that_earlier_rows_set():
    rows = [(0, {"mmc3": -300e6}), (1, {"mmc1": 100e6}), (2, {"mmc1": 600e6})]
    (case,) = screen_rows(bench_from(FOUR_TERMINAL), rows)
    assert (case.subject, case.severity, case.limits[0].subject) == ("schedule at 1 s", Severity.FAILURE, "mmc4")


def test_rows_that_were_not_checked_are_named(monkeypatch):
    monkeypatch.setattr(outages, "MAX_SCHEDULES", 3)
    findings = screen_rows(bench_from(FOUR_TERMINAL), ((time, {"mmc3": time // 2 * 1e6}) for time in range(10)))
    assert (findings[-1].subject, findings[-1].severity) == ("schedule from 6 s", Severity.WARNING)


def test_a_failure_from_elsewhere_comes_before_any_warning():
    failure = Finding(Severity.FAILURE, "stability", "Unstable.")
    assert worst_first([*screen(bench_from(FOUR_TERMINAL)), failure])[0] is failure


def test_a_range_from_the_ac_side_replaces_the_estimate_in_each_direction():
    bench = bench_from(FOUR_TERMINAL)
    limited = {name: replace(station, p_dc_range=(-450e6, 800e6)) for name, station in bench.stations.items()}
    schedule = screen(bench.with_stations(limited))[0]
    assert [(limit.subject, limit.limit) for limit in schedule.limits] == [("mmc2", 450e6), ("mmc4", 450e6)]


@pytest.mark.parametrize(
    ("subject", "event"),
    [("loss of station mmc4", StationTrip("mmc4")), ("loss of line mmc1-mmc3", LineTrip("mmc1-mmc3"))],
)
def test_the_simulator_settles_where_an_outage_is_said_to(subject, event):
    bench = bench_from(FOUR_TERMINAL)
    simulation = Simulation(bench, references=correct(bench.grids[0]).laws)
    simulation.apply(event)
    simulation.advance(2.0)
    limit = cases(FOUR_TERMINAL)[subject].limits[0]
    assert simulation.signals()[f"{limit.subject}.p_dc"] == pytest.approx(limit.value, rel=1e-4)
