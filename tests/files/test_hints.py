"""Each hint is followed to the letter. It gives what the user meant, or it offers no value at all."""

import re

import pytest

from mtdc_hil.errors import InputError
from mtdc_hil.files.profile import parse_profile
from mtdc_hil.files.schedule import load_schedule
from mtdc_hil.reading.numbers import parse_number
from mtdc_hil.reading.spelling import suggest
from tests.support.benches import FOUR_TERMINAL, bench_from, edited
from tests.support.program import CONFIG

LCC = (CONFIG / "lcc-link.toml").read_text(encoding="utf-8")
PERIOD = 'period = "20 ms"'
DROOP = 'droop = "45 MW/kV"'
PROFILE = "format,1\naddresses,zero-based\nsignal,address,type,scale,unit,values\nu_dc,0,u16,1,V,\np_ref,1,i16,1,W,\n"


def hint(read, *arguments):
    """The remedy: what follows the sentence that says what is wrong."""
    with pytest.raises(InputError) as caught:
        read(*arguments)
    return re.split(r"\. (?=[A-Z])", str(caught.value), maxsplit=1)[1]


def offers(remedy):
    return re.findall(r'"([^"]*)"', remedy)


def accepted(text):
    try:
        return bench_from(text)
    except InputError:
        return None


@pytest.mark.parametrize(
    ("old", "line", "typed", "meant"),
    [
        ('rating = "600 MW"', "rating = {}", "600", "600 MW"),
        ('rating = "600 MW"', "rating = {}", "600e6", "600 MW"),
        ('rating = "600 MW"', "rating = {}", '"600,000 kW"', "600 MW"),
        ('u_dc = "400 kV"', "u_dc = {}", "400000", "400 kV"),
        ('u_dc = "400 kV"', "u_dc = {}", '"±200 kV"', "400 kV"),
        ('u_dc = "400 kV"', "u_dc = {}", '"+/-200 kV"', "400 kV"),
        ('u_dc = "400 kV"', "u_dc = {}", "400 kV # nominal", "400 kV"),
        (DROOP, DROOP + "\ncapacitance = {}", "0.00075", "750 uF"),
        (DROOP, DROOP + "\nramp = {}", "3e8", "300 MW/s"),
        (DROOP, DROOP + "\nq_ref = {}", "50e6", "50 Mvar"),
        (PERIOD, "trim_limit = {}", "0.05", "5 %"),
        (PERIOD, "trim_limit = {}", "5", "5 %"),
    ],
)
def test_one_of_the_values_offered_is_the_one_that_was_meant(old, line, typed, meant):
    def text(value):
        return edited(FOUR_TERMINAL, old, line.format(value))

    def values(bench):
        return bench and (bench.grids, bench.supervisor)

    followed = [values(accepted(text(f'"{offer}"'))) for offer in offers(hint(bench_from, text(typed)))]
    assert values(bench_from(text(f'"{meant}"'))) in followed


@pytest.mark.parametrize(
    ("bench", "old", "new"),
    [
        (FOUR_TERMINAL, PERIOD, 'period = "50 Hz"'),
        (FOUR_TERMINAL, PERIOD, 'gain = "0.5 %"'),
        (FOUR_TERMINAL, PERIOD, 'gain = "half"'),
        (FOUR_TERMINAL, '"400 kV"', '"0.4 MVolt DC"'),
        (FOUR_TERMINAL, 'u_dc = "400 kV"', ""),
        (FOUR_TERMINAL, '["380 kV", "420 kV"]', '"10 %"'),
        (FOUR_TERMINAL, '"-500 MW"', '"-0.83 pu"'),
        (FOUR_TERMINAL, '"-500 MW"', '"full"'),
        (FOUR_TERMINAL, '"3.2 ohm"', '"0.016 ohm/km"'),
        (FOUR_TERMINAL, DROOP, ""),
        (FOUR_TERMINAL, DROOP, 'droop = "0.11 kA/kV"'),
        (FOUR_TERMINAL, DROOP, DROOP + '\ndeadband = "1 %"'),
        (FOUR_TERMINAL, DROOP, DROOP + '\nramp = "2 s"'),
        (FOUR_TERMINAL, DROOP, DROOP + '\nvoltage_gain = "0.02 kV/MW"'),
        (FOUR_TERMINAL, DROOP, DROOP + '\ni_d_max = "1.1 pu"'),
        (FOUR_TERMINAL, DROOP, DROOP + "\npriority = 1.200"),
        (FOUR_TERMINAL, DROOP, DROOP + "\nprofile = " + "folder/" * 20 + "x.csv"),
        (LCC, "[lcc_link.rectifier]", '[lcc_link.rectifier]\npower = "3 MVA"'),
    ],
    ids=lambda text: text[-24:],
)
def test_where_the_value_is_not_known_none_is_offered(bench, old, new):
    remedy = hint(bench_from, edited(bench, old, new))
    assert not re.search(r"\d", remedy.replace("100 % is 1", ""))


@pytest.mark.parametrize(
    ("old", "line", "typed"),
    [
        (PERIOD, 'period = "16.66667 ms"\nwatchdog = "{}"', "20 ms"),
        (PERIOD, 'period = "33.333333 ms"\nlost_after = "{}"', "1 ms"),
        ('resistance = "3.2 ohm"', 'resistance = "{}"', "1e-12 ohm"),
    ],
)
def test_the_least_value_that_is_named_is_enough(old, line, typed):
    bench = FOUR_TERMINAL.replace('rating = "600 MW"', 'rating = "600.1 MW"')
    least = re.search(r"([\d.]+ \w+)\.$", hint(bench_from, edited(bench, old, line.format(typed))))[1]
    assert accepted(edited(bench, old, line.format(least)))


@pytest.mark.parametrize(("typed", "meanings"), [("1,200", [1200, 1.2]), ("-1,234", [-1234, -1.234])])
def test_both_readings_of_a_comma_can_be_typed_as_offered(typed, meanings):
    with pytest.raises(ValueError) as caught:
        parse_number(typed)
    choices = re.search(r"Write (\S+) or (\S+)\.$", str(caught.value)).groups()
    assert [parse_number(choice, None) for choice in choices] == meanings


def test_of_names_that_are_equally_near_none_is_preferred():
    assert offers(suggest("r_ref", ["p_ref", "q_ref", "rating"])) == ["p_ref", "q_ref"]
    assert offers(suggest("mmc5", ["mmc1", "mmc2", "hub"])) == ["mmc1", "mmc2"]


def test_a_name_with_a_hash_is_not_offered_cut_short():
    assert offers(hint(bench_from, edited(FOUR_TERMINAL, '"mmc1"', "mmc#1"))) == ["mmc#1"]


@pytest.mark.parametrize("rows", ["mmc1 [pu]\n0,0.5", "mmc1 [kA]\n0,1.5", "mmc1 [MW]\n0,50 %", "mmc1 [MW]\n0,0.5 p.u."])
def test_a_schedule_in_other_terms_must_be_converted_not_relabelled(tmp_path, rows):
    (tmp_path / "s.csv").write_text(f"time [s],{rows}")
    assert hint(load_schedule, tmp_path / "s.csv", bench_from(FOUR_TERMINAL)).startswith("Convert its value")


@pytest.mark.parametrize("cell", ["(300)", "300-", "300- MW"])
def test_a_spreadsheets_negative_number_is_not_told_to_lose_its_sign(tmp_path, cell):
    (tmp_path / "s.csv").write_text(f"time [s],mmc1 [MW]\n0,{cell}")
    assert "sign first" in hint(load_schedule, tmp_path / "s.csv", bench_from(FOUR_TERMINAL))


def test_a_schedule_in_watts_is_offered_its_heading(tmp_path):
    path, bench = tmp_path / "s.csv", bench_from(FOUR_TERMINAL)
    path.write_text("time [s],mmc1\n0,3e8")
    heading = offers(hint(load_schedule, path, bench))[-1]
    path.write_text(f"time [s],{heading}\n0,3e8")
    assert load_schedule(path, bench).row(0) == {"mmc1": 3e8}


def test_a_profiles_power_of_ten_is_offered_as_the_scale_that_it_is():
    def profile(scale):
        return parse_profile("p.csv", f"{PROFILE}p_dc,2,i16,{scale},kW,".encode())

    scale = re.search(r"write (\S+)\. ", hint(profile, "-2"))[1]
    assert profile(scale).named["p_dc"].factor == pytest.approx(10)


@pytest.mark.parametrize(
    "row", ["p_dc,2,i16,1,%,", "p_dc,2,i16,1,W,\nstate,3,u16,,,see the manual", "p_dc,2e,i16,1,W,"]
)
def test_a_profiles_hints_make_up_no_number(row):
    assert not re.search(r"[1-9]", hint(parse_profile, "p.csv", (PROFILE + row).encode()))
