import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from firmware_interface.register_map import Control
from mtdc_hil.powerflow.dc import solve_dc_flow
from mtdc_hil.studies.correction import correct
from tests.support.benches import FOUR_TERMINAL, bench_from

DATA = tomllib.loads(Path(__file__).with_name("droop_correction.toml").read_text(encoding="utf-8"))
MW, KV = 1e6, 1e3


def paper_grid(controls=None, schedule=(600, -500, 400)):
    text = FOUR_TERMINAL
    if controls:
        settings = (control.partition(" ") for control in controls)
        keys = (f'control = "{word}"' + (droop and f'\ndroop = "{droop}"') for word, _, droop in settings)
        text = re.sub(r'control = "droop"\ndroop = ".*"', lambda _: next(keys), text)
    return bench_from(text).with_schedule({f"mmc{n}": p * MW for n, p in enumerate(schedule, start=1)}).grids[0]


@pytest.mark.parametrize("case", DATA["flow"], ids=lambda case: case["name"])
def test_flow(case):
    flow = solve_dc_flow(paper_grid(case["controls"]))
    assert flow.p / MW == pytest.approx(case["p_dc"], abs=0.01)
    assert flow.u / KV == pytest.approx(case["u_dc"], abs=0.01)


@pytest.mark.parametrize("case", DATA["correction"], ids=lambda case: case["name"])
def test_correction(case):
    correction = correct(paper_grid(case.get("controls"), case["schedule"]), case.get("steps"))
    references = [law.p_ref / MW for law in correction.laws.values() if law.control is not Control.VOLTAGE]
    assert references == pytest.approx(case["p_ref"], abs=case.get("tolerance", 0.01))
    if "steps" not in case:
        assert correction.flow.p[:3] / MW == pytest.approx(case["schedule"], abs=600e-6)
    if "p_balancing" in case:
        assert correction.flow.p[3] / MW == pytest.approx(case["p_balancing"], abs=0.01)


def reversal():
    return [correct(paper_grid(schedule=(600, -500, power))).laws for power in (300, -300)]


def test_stations_1_and_2_barely_move_while_station_3_reverses():
    before, after = reversal()
    for share in np.linspace(0, 1, 11):
        laws = {n: replace(law, p_ref=law.p_ref + share * (after[n].p_ref - law.p_ref)) for n, law in before.items()}
        assert solve_dc_flow(paper_grid(), laws).p[:2] / MW == pytest.approx([600, -500], abs=0.6)


def test_the_method_alone_falls_short_on_a_real_bench():
    grid = paper_grid()
    laws = correct(grid).laws
    worn = replace(grid, lines=tuple(replace(line, resistance=1.2 * line.resistance) for line in grid.lines))
    before, after = reversal()
    tripped = replace(laws["mmc3"], control=Control.STOP)
    found = {
        "error_with_lines_20_percent_more_resistive": max(abs(solve_dc_flow(worn, laws).p[:3] / MW - (600, -500, 400))),
        "station_1_when_only_station_3_reverses": solve_dc_flow(grid, before | {"mmc3": after["mmc3"]}).p[0] / MW,
        "station_1_when_station_3_trips": solve_dc_flow(grid, laws | {"mmc3": tripped}).p[0] / MW,
    }
    assert found == pytest.approx(DATA["shortfalls"], abs=0.5)
