import json
import re

import pytest

from mtdc_hil.errors import InputError
from tests.support.benches import FOUR_TERMINAL, bench_from, edited
from tests.support.program import mtdc_hil

DROOP = 'control = "droop"\ndroop = "45 MW/kV"'


def with_droop(typed, control="droop"):
    return edited(FOUR_TERMINAL, DROOP, f'control = "{control}"\ndroop = "{typed}"')


def law_of(typed, control="droop"):
    return bench_from(with_droop(typed, control)).stations["mmc2"].law


@pytest.mark.parametrize(
    ("typed", "control", "gain"),
    [
        ("0.033 kV/MW", "droop", 1e3 / 0.033),
        ("0,025 KV per MW", "droop", 40e3),
        ("25 V/MW", "droop", 40e3),
        ("5 %", "droop", 30e3),
        ("4percent", "droop", 37.5e3),
        ("8 ohm", "current-droop", 0.125),
        ("20 kV^2/MW", "droop-squared", 0.05),
    ],
)
def test_a_change_of_voltage_becomes_the_laws_gain(typed, control, gain):
    assert law_of(typed, control).droop == pytest.approx(gain, rel=1e-12)


@pytest.mark.parametrize("control", ["droop", "droop-squared", "current-droop"])
@pytest.mark.parametrize("typed", ["5 %", "0.0333333333 kV/MW"])
def test_under_every_law_20_kv_are_worth_the_rating(typed, control):
    law = law_of(typed, control)
    unloaded = type(law)(law.control, 0.0, law.u_ref, law.droop)
    assert (unloaded.power(390e3) - unloaded.power(410e3)) == pytest.approx(600e6, rel=1e-6)


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("0 %", "must be above 0"),
        ("-0.03 kV/MW", "is negative"),
        ("2000 %", "at most 100 %"),
        ("0.033 kv/mw", "Write MW or mW"),
        ("0.033 kV/mW", "m is milli, M mega"),
        ("soft", "not a number"),
    ],
)
def test_refusals(typed, expected):
    with pytest.raises(InputError, match=expected):
        law_of(typed)


@pytest.mark.parametrize("typed", ["0.05 pu", "20 p.u.", "0.05", "5", "30"])
def test_the_hint_for_a_droop_in_doubt_offers_the_one_that_was_meant(typed):
    with pytest.raises(InputError) as caught:
        law_of(typed)
    assert {"5 %", "30 MW/kV"} & set(re.findall(r'"(.*?)"', str(caught.value)))


def test_a_bare_droop_that_may_be_either_way_up_is_not_told_to_become_a_gain():
    with pytest.raises(InputError, match=r'either way up\. As a gain.*"0.033 MW/kV".*of voltage, write "0.033 kV/MW"'):
        law_of("0.033")


def test_a_sweep_takes_both_and_says_what_it_read(tmp_path):
    (tmp_path / "b.toml").write_text(with_droop("5 %"))
    ends = "--from", "10 %", "--to", "0.02 kV/MW"
    result = mtdc_hil("modes", tmp_path / "b.toml", "--sweep", "mmc2.droop", *ends, "--points", "2", "--json")
    assert json.loads(result.stdout)["sweep"]["values"] == pytest.approx([15e3, 50e3])
    assert result.stderr.splitlines() == [
        'mmc2: droop = "5 %" is read as 30 MW/kV: 20.00 kV for its rating of 600.0 MW.',
        '--from "10 %" is read as 15 MW/kV: 40.00 kV for its rating of 600.0 MW.',
        '--to "0.02 kV/MW" is read as 50 MW/kV: 12.00 kV for its rating of 600.0 MW.',
    ]


def test_a_scenario_says_what_it_read_of_an_override(tmp_path):
    (tmp_path / "b.toml").write_text(with_droop("5 %"))
    (tmp_path / "s.toml").write_text(
        'format = 1\nbench = "b.toml"\nduration = "20 ms"\n[override.station.mmc2]\ndroop = "4 %"\n'
        '[[expect]]\nsignal = "mmc2.u_dc"\nnever_above = "500 kV"'
    )
    result = mtdc_hil("test", tmp_path / "s.toml")
    assert '"4 %" is read as 37.5 MW/kV' in result.stderr
    assert "5 %" not in result.stderr
