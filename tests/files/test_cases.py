import re
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_interface.register_map import Control
from mtdc_hil.api.acdc_json import acdc_json
from mtdc_hil.errors import InputError, MtdcError
from mtdc_hil.files.cases import MAX_BYTES, load_case, parse_case
from mtdc_hil.powerflow.acdc.methods import solve_acdc_flow
from tests.support.benches import edited
from tests.support.cases import WEAK_GRID, case_from

CLEAN = case_from(WEAK_GRID)
MATACDC = """function [baseMVAac, baseMVAdc, pol, busdc, convdc, branchdc] = made_up
baseMVAac = 100; baseMVAdc = 200; pol = 2;
busdc = [1 3 1 0 1 110 1.05 0.95 0; 2 5 1 0 1 110 1.05 0.95 0; 3 6 1 0 1 110 1.05 0.95 0; 4 0 1 0 1 110 1.05 0.95 0];
convdc = [
  1 2 1   0 10 1    0.002 0.08 0.05 0.001 0.06 110 1.2 0.8 1.2 1 0.2 0.4 1.2 1.2;
  2 1 2 -90  0 1.01 0.002 0.08 0.05 0.001 0.06 110 1.2 0.8 1.2 1 0.2 0.4 1.2 1.2;
  3 1 2  20  0 1.02 0.004 0.16 0.02 0.002 0.12 110 1.2 0.8 0.6 1 0.1 0.4 2.4 2.4;
];
branchdc = [1 4 0.06 0 0 120 0 0 1; 2 4 0.06 0 0 120 0 0 1; 3 4 0.1 0 0 60 0 0 1];
"""


def line_of(text, part):
    return text[: text.index(part)].count("\n") + 1


def rows(change):
    return re.sub(r"(?m)^ +\d.*;$", lambda row: change(row.group()), WEAK_GRID)


RETYPED = {
    "windows": b"\xef\xbb\xbf" + WEAK_GRID.replace("\n", "\r\n").encode(),
    "utf-16": WEAK_GRID.encode("utf-16"),
    "another code page": "% 潮流 \n".encode("gbk") + b"% \x81\x8d\n" + WEAK_GRID.encode(),
    "commas": rows(lambda row: ", ".join(row.split())),
    "bare commas": rows(lambda row: ",".join(row.split())),
    "no semicolons": rows(lambda row: row[:-1]),
    "one line a table": re.sub(r";\n(?=    \d|\])", "; ", WEAK_GRID),
    "continued": rows(lambda row: row.strip().replace(" ", " ... and so on\n ", 1)),
    "row comments": rows(lambda row: row + " % it's [not] 1,5; ...\n\n"),
    "block comment": edited(WEAK_GRID, "mpc.dcpol = 2;", "mpc.dcpol = 2;\n%{\nmpc.dcpol = 1;\n%}"),
    "octave": WEAK_GRID.replace("%   ", "#   ") + "endfunction\n",
    "code after return": WEAK_GRID + "return;\nx = f(1);",
    "typography": WEAK_GRID.replace("-", "−").replace("  ", "\u00a0 ").replace("'2'", "‘2’"),
    "capitals": WEAK_GRID.upper(),
    "plain variables": WEAK_GRID.replace("mpc.", ""),
    "other names": WEAK_GRID.replace(".busdc", ".dcbus").replace("convdc", "dcconv").replace("branchdc", "dcbranch"),
    "cell array": WEAK_GRID + "mpc.bus_name = {\n 'A % [1]; }';\n \"B = 2\";\n};\n",
    "exponents": edited(WEAK_GRID, "0.0400  0.4000", "4E-2 4d-1"),
}


@pytest.mark.parametrize("name", RETYPED)
def test_a_retyped_file_gives_the_same_case(name):
    assert replace(case_from(RETYPED[name]), notes=()) == replace(CLEAN, notes=())


def test_units_and_signs():
    station = CLEAN.converters[1]
    assert (station.law.p_ref, station.ac_side, station.reactive.reference) == (90e6, True, pytest.approx(111.1e3))
    assert CLEAN.converters[0].reactive.reference == -10e6
    assert station.circuit.transformer == pytest.approx(0.242 + 9.68j)
    assert CLEAN.dc_buses[0].u_base == 220e3
    assert CLEAN.dc_branches[0].resistance == pytest.approx(2 * 0.03 * 121)


def test_a_matacdc_pair_without_droop_columns():
    pair = parse_case({"ac.m": WEAK_GRID.partition("mpc.dcpol")[0].encode(), "dc.m": MATACDC.encode()})
    assert solve_acdc_flow(pair).u_dc == pytest.approx(solve_acdc_flow(CLEAN).u_dc)
    with pytest.raises(InputError, match="only the DC part"):
        case_from(MATACDC)


@pytest.mark.parametrize(
    ("dc_file", "message"), [("", "dc.m holds no part of a case"), (MATACDC.partition("busdc =")[0], "no convdc")]
)
def test_a_dc_file_that_is_cut_short_never_gives_an_ac_flow(dc_file, message):
    with pytest.raises(InputError, match=message):
        parse_case({"ac.m": WEAK_GRID.partition("mpc.dcpol")[0].encode(), "dc.m": dc_file.encode()})


@pytest.mark.parametrize(("kind", "side"), [(3, "p_dc"), (4, "p_ac")])
def test_droop_on_either_side_with_a_deadband(kind, side):
    text = edited(WEAK_GRID, "Pacmax Pacmin", "Pacmax Pacmin droop Pdcset Vdcset dVdcset")
    text = re.sub(r"(0 +-\d+);", r"\1 0.001 -80 0.99 0.002;", text.replace("200  -200;", "200 -200 ;"))
    flow = solve_acdc_flow(case_from(edited(text, "2  5  1  2", f"2 5 {kind} 2")))
    taken_out = -80 + (flow.u_dc["2"] / 220e3 - 0.992) / 0.001
    assert getattr(flow.stations["2"], side) == pytest.approx(-taken_out * 1e6)


def test_a_load_on_a_dc_bus_is_taken_out():
    flow = solve_acdc_flow(case_from(edited(WEAK_GRID, "4  0  1  110", "4 25 1 110")))
    assert sum(point.p_dc for point in flow.stations.values()) == pytest.approx(25e6 + flow.line_loss)


def test_what_is_out_of_service_or_not_modelled_is_named():
    text = edited(WEAK_GRID, "6     1    0", "6 4 0").replace("7     1    20", "7 4 20")
    case = case_from(edited(text, "Pacmin", "frobnication") + "mpc.storage = [1 2 3];\nmpc.nothing = [];\n")
    notes = "\n".join(case.notes)
    for part in ("AC bus 6, 7", "AC branch in row 4", "station 3", "not modelled: storage\n", "frobnication"):
        assert part in notes
    assert [converter.name for converter in case.converters] == ["1", "2"]


def test_the_user_can_name_the_station_that_holds_the_voltage():
    assert case_from(WEAK_GRID, voltage_holders=["2"]).converters[1].law.control is Control.VOLTAGE
    with pytest.raises(InputError, match="Name one of 1, 2, 3"):
        case_from(WEAK_GRID, voltage_holders=["9"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.0246  0.2461", "0.0246", "has 10 values"),
        ("2    3    0.0246", "2    33   0.0246", "33, an unknown bus"),
        ("2  5  1  2", "8  5  1  2", "8, an unknown bus"),
        ("0.0246", "1/40", "computed expression"),
        ("0.0246", "0.03 - 0.0054", "computed expression"),
        ("0.0246", "sqrt(2)", "computed expression"),
        ("mpc.dcpol = 2;", "mpc.branch(:, 3) = 0;", "computed expression"),
        ("mpc.baseMVA = 100;", "mpc.baseMVA = 2 * 50;", "computed expression"),
        ("mpc.dcpol = 2;", "system('echo');", "never executed"),
        ("0.0246", "0,0246", "decimals with a point"),
        ("0.0246", "NaN", "finite number"),
        ("0.0246  0.2461", "0  0.0", "both zero"),
        ("7     1    20", "5     1    20", "listed twice"),
        ("2  5  1  2", "2  5  7  2", "type_dc is 7"),
        ("mpc.dcpol = 2;", "mpc.dcpol = 3;", "1 for a monopole"),
        ("3  4  0.05", "3  4  -0.05", "above zero"),
    ],
)
def test_a_mistake_gets_its_line_number(old, new, message):
    with pytest.raises(InputError, match=rf"case\.m, line {line_of(WEAK_GRID, old)}: .*{message}"):
        case_from(edited(WEAK_GRID, old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it has no baseMVA"),
        (WEAK_GRID[:-4], "branchdc is never closed"),
        (edited(WEAK_GRID, "];", ""), "bus is never closed"),
        (edited(WEAK_GRID, "];", "] * 2;"), "computed expression"),
        (edited(WEAK_GRID, " Vtar", ""), "comment has 19 names"),
        (edited(WEAK_GRID, "%column_names% busdc_i busac_i", "% busdc_i busac_i"), "20 columns .* neither usual"),
        (WEAK_GRID + "baseMVAac = 1000;", "baseMVAac differs from baseMVA"),
    ],
)
def test_a_broken_file_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        case_from(text)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.m").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="64 MB"):
        load_case(tmp_path / "big.m")


def solves_or_says_why(data):
    with suppress(MtdcError):
        result = acdc_json(solve_acdc_flow(case_from(data)))
        assert all(0 < bus["vm_pu"] < float("inf") for bus in result["buses"].values())


NUMBERS = [match.span() for match in re.finditer(r"(?<= )-?\d[\d.]*(?=[ ;])", WEAK_GRID)]
ODD_NUMBERS = ["0", "-1", "1", "2", "3", "4", "0.5", "1e-300", "1e-9", "1e11", "1e300", "Inf", "-Inf", "NaN", ""]


# A ResourceWarning comes from the garbage of whichever test ran before.
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(NUMBERS), st.sampled_from(ODD_NUMBERS), min_size=1, max_size=3))
def test_odd_numbers_never_crash(changes):
    text = WEAK_GRID
    for (start, end), number in sorted(changes.items(), reverse=True):
        text = text[:start] + number + text[end:]
    solves_or_says_why(text)


@settings(max_examples=300)
@given(
    st.integers(0, len(WEAK_GRID)),
    st.integers(0, 200),
    st.text("[]{};,%'\"=.\n 1e-(", max_size=8) | st.text(max_size=4),
)
def test_damaged_text_never_crashes(start, removed, inserted):
    solves_or_says_why(WEAK_GRID[:start] + inserted + WEAK_GRID[start + removed :])


@given(st.binary(max_size=200))
def test_any_bytes_are_refused_in_words(data):
    with pytest.raises(InputError):
        case_from(data)
