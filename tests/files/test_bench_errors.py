import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtdc_hil.errors import InputError
from mtdc_hil.files.bench import load_bench, load_bench_from
from tests.support.benches import FOUR_TERMINAL, LAB_BENCH, bench_from, edited
from tests.support.grids import random_bench_text
from tests.support.program import CONFIG

DROOP = 'control = "droop"\ndroop = "45 MW/kV"'
PERIOD = 'period = "20 ms"'
LINE = "[[line]]"


def refusal(text):
    with pytest.raises(InputError) as caught:
        bench_from(text)
    message = str(caught.value)
    assert message.startswith("bench.toml")
    assert message.isprintable()
    assert len(message) < 500
    return message


def test_a_message_has_the_file_the_place_and_the_remedy():
    assert refusal(edited(FOUR_TERMINAL, '"45 MW/kV"', '"45"')) == (
        'bench.toml, station "mmc2": droop = "45" has no unit. Write it as "45 MW/kV" or "45 W/V".'
    )


def test_milliwatts_that_can_be_meant_and_tiny_megawatts_are_read():
    lab = bench_from(re.sub(r'schedule = ".*?"', 'schedule = "600 mW"', LAB_BENCH))
    assert {station.schedule for station in lab.stations.values()} == {0.6, None}
    assert bench_from(edited(FOUR_TERMINAL, '"-500 MW"', '"1e-7 MW"')).stations["mmc2"].schedule == 0.1
    assert "5mW" in bench_from(FOUR_TERMINAL.replace("mmc2", "5mW")).stations


def test_a_links_power_in_milliwatts_is_refused():
    text = re.sub(r'(compensation = ".*?) Mvar', r"\1 mVAr", (CONFIG / "lcc-link.toml").read_text())
    assert "m is milli, M mega" in refusal(text)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"400 kV"', "400", "[grid]: u_dc = 400 has no unit"),
        ('"400 kV"', "400 kV", 'Put the value in quotes: u_dc = "400 kV"'),
        ('"400 kV"', '"400 kW"', "wrong unit"),
        ('"600 MW"', '"1,200 MW"', 'station "mmc1": rating = "1,200 MW" is ambiguous'),
        ('"600 MW"', '"600 mw"', "m is milli and M is mega"),
        ('"600 MW"', '"600 mW"', 'station "mmc1": rating = "600 mW" is next to nothing at this voltage'),
        ('"-500 MW"', '"-500 mW"', 'station "mmc2": schedule = "-500 mW" is next to nothing'),
        ('"45 MW/kV"', '"45 mW/kV"', "m is milli, M mega"),
        (DROOP, f'{DROOP}\nQ_Ref = "50 mVAr"', "m is milli, M mega"),
        (DROOP, f'{DROOP}\nramp = "600 milliwatt/s"', "m is milli, M mega"),
        ('"600 MW"', '"0 MW"', "must be above 0 W"),
        ("rating", "ratting", 'station "mmc1": the key "ratting" is not known. Did you mean "rating"?'),
        ("[supervisor]", "[supervisr]", 'Did you mean "supervisor"?'),
        ('u_ac = "220 kV"', "", 'station "mmc1": u_ac is missing. Add it, as u_ac = "... kV" or "... V".'),
        ('name = "mmc2"', "", "[[station]] number 2: name is missing"),
        ('u_ac = "220 kV"', 'u_ac = "220 kV"\nU_AC = "220 kV"', "u_ac stands twice"),
        ('u_ac = "220 kV"', 'u_ac = "220 kV"\nu_ac = "220 kV"', "stands twice in one table"),
        ('to = "mmc2"', 'to = "mcc2"', 'to = "mcc2" is not a station or a junction. Did you mean "mmc2"?'),
        ('to = "mmc2"', 'to = "mmc1"', "two different nodes"),
        ('name = "mmc2"', 'name = "MMC1"', 'is a duplicate: station "mmc1" has it'),
        (LINE, f'[[junction]]\nname = "mmc3"\n{LINE}', 'junction "mmc3": name = "mmc3" is a duplicate'),
        (LINE, f'[[junction]]\nname = "hub"\n{LINE}', 'junction "hub": it is connected to nothing'),
        ('"3.2 ohm"', '"-3.2 ohm"', 'line "mmc1-mmc2": resistance = "-3.2 ohm" is negative'),
        ('"3.2 ohm"', '"0 ohm"', "must be above 0 ohm"),
        ('"3.2 ohm"', '"1e-12 ohm"', "Check its unit, or make it at least 0.2669 uohm"),
        ("balancing = true", "", "no balancing station. Set balancing = true"),
        ('schedule = "400 MW"', "balancing = true", '"mmc3" and "mmc4" are both balancing'),
        ("balancing = true", 'balancing = true\nschedule = "0 W"', "has no schedule"),
        ("balancing = true", "balancing = 3", "neither true nor false"),
        ('"droop"\ndroop = "60 MW/kV"', '"power"', "cannot take what is left"),
        ("format = 1", "format = 2\nsurprise = 1", "format = 2 is newer than this program"),
        ("format = 1", "", "format is missing"),
        ("format = 1", "format = true", "not a format version"),
        ('control = "droop"', 'control = "drop"', 'control = "drop" is not known. Did you mean "droop"?'),
        (DROOP, 'control = "droop-squared"', 'droop is missing. Add it, as droop = "... MW/kV^2"'),
        (DROOP, DROOP.replace('"droop"', '"current-droop"'), "wrong unit for this control. Convert it to kA/kV"),
        (DROOP, DROOP.replace('"droop"', '"power"'), "does nothing under this control"),
        (DROOP, 'control = "power"\ndeadband = "1 kV"', "deadband does nothing"),
        (DROOP, f'{DROOP}\nu_ref = "400 V"', "u_ref is 400.0 V, far from"),
        (DROOP, f'{DROOP}\nmargin = "410 kV"', "distance from u_ref"),
        (DROOP, f'{DROOP}\nu_ac_ref = "220 V"', "far from u_ac"),
        (DROOP, f'{DROOP}\nu_ac_ref = "220 kV"\nq_ref = "0 var"', "holds only one"),
        (DROOP, f"{DROOP}\npriority = 1.5", "not a whole number"),
        ('["380 kV", "420 kV"]', '["420 kV", "380 kV"]', "lowest voltage first"),
        ('["380 kV", "420 kV"]', '["380 V", "420 kV"]', "far from u_dc"),
        ('["380 kV", "420 kV"]', '["380 kV", "420"]', '[grid]: u_dc_band = "420" has no unit'),
        ('["380 kV", "420 kV"]', '"5 %"', "not a pair of voltages"),
        ("[grid]", '[[grid]]\nu_dc = "1 V"\n[[grid]]', "describes the same DC grid"),
        ("[grid]", '[grid]\ncontains = "mmc9"', "not a station or a junction"),
        (PERIOD, 'period = "20 s"', "[supervisor]: period"),
        (PERIOD, "gain = 2", "at most 1"),
        (PERIOD, 'watchdog = "20 ms"', "two periods"),
        (PERIOD, 'watchdog = "70 s"', "at most 65.535 s"),
        (PERIOD, 'lost_after = "100 ms"', "at least stale_after"),
        (PERIOD, 'watchdog = "0 s"\non_timeout = "stop"', "watchdog is off"),
        ("[supervisor]", "[[supervisor]]", "is not a table"),
        ("[[station]]", "[station]", "double brackets"),
    ],
)
def test_bad_input(old, new, expected):
    assert expected in refusal(edited(FOUR_TERMINAL, old, new))


@pytest.mark.parametrize(
    "name", ["a/b", "a#", "a+", "=A1", "-1", "@a", "<b>", "a\\u001b[2J", "a\\nb", "a\\u202e", "", "a" * 65]
)
def test_names_that_are_not_plain_text_everywhere(name):
    assert "name = " in refusal(FOUR_TERMINAL.replace("mmc1", name))


@pytest.mark.parametrize(("name", "encoding"), [("Север", "cp1251"), ("张北", "gbk")])
def test_a_name_in_another_code_page_is_not_misread(name, encoding):
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        load_bench_from("bench.toml", {"bench.toml": FOUR_TERMINAL.replace("mmc1", name).encode(encoding)})


def test_a_second_dc_grid_needs_its_own_balancing_station_and_voltage():
    second = LAB_BENCH[LAB_BENCH.index("[[station]]") :]
    assert 'station "source": it has no balancing' in refusal(FOUR_TERMINAL + edited(second, "balancing = true", ""))
    assert 'station "source": u_dc is missing' in refusal(
        edited(FOUR_TERMINAL, "[grid]", '[grid]\ncontains = "mmc1"') + second
    )


@pytest.mark.parametrize("line", ["password = hunter2", 'u_dc = "mqtt://me:hunter2@host"', 'u_dc = "a://me:hunter2@b'])
def test_a_secret_is_not_repeated(line):
    assert "hunter2" not in refusal(f"format = 1\n[grid]\n{line}\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# nothing\n", "empty"),
        ("format = 1", "no [[station]]"),
        ("x = " + "[" * 100_000, "deep"),
        ("x = " + "{a=" * 100_000, "deep"),
        ("a." * 100_000 + "a = 1", "deep"),
        ("format = " + "9" * 100_000, "over 100 digits"),
        ("format = 0x" + "f" * 100_000, "over 100 digits"),
        ('x = "' + '\\"' * 500_000, "not valid TOML"),
        ("#" * 5_000_001, "limit of 5 MB"),
        (random_bench_text(0, 1001), "1,001 stations, and the limit is 1,000"),
    ],
    ids=range(10),
)
def test_limits(text, expected):
    assert expected in refusal(text)


@pytest.mark.parametrize(
    ("data", "expected"), [(b"PK\x03\x04", "workbook"), (b"\x81\x00\x00\x8d", "not text"), (b"\xff\xfea", "not text")]
)
def test_files_that_are_not_text(data, expected):
    with pytest.raises(InputError, match=expected):
        load_bench_from("bench.toml", {"bench.toml": data})


@pytest.mark.parametrize(
    ("name", "expected"),
    [("missing.toml", "no such file"), (".", "is a folder"), ("x" * 999, "cannot be read")],
    ids=range(3),
)
def test_paths_that_are_not_files(tmp_path, name, expected):
    with pytest.raises(InputError, match=expected):
        load_bench(tmp_path / name)


ODD_VALUES = [
    "0",
    "-1",
    "1e400",
    "nan",
    "true",
    '""',
    '"x"',
    "[]",
    "[[1]]",
    "{}",
    "[{a=1}]",
    "2020-01-01",
    "0x" + "f" * 5000,
]


@settings(max_examples=400)
@given(st.sampled_from(list(re.finditer(r"(?m)^(\w+) = .*|^\[+(\w+)\]+", LAB_BENCH))), st.sampled_from(ODD_VALUES))
def test_any_value_anywhere_is_read_or_refused_in_our_own_words(line, value):
    try:
        bench_from(f"{LAB_BENCH[: line.start()]}{line[1] or line[2]} = {value}{LAB_BENCH[line.end() :]}")
    except InputError as error:
        assert not re.search("Input should|Value error|Exceeds the limit", str(error))
