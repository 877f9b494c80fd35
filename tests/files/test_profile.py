import csv
import io
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtdc_hil.errors import InputError
from mtdc_hil.files.profile import parse_profile
from tests.support.benches import LAB_BENCH, edited
from tests.support.profiles import EXAMPLE, PLAIN, lab_bench_with, profile_from


def meaning(profile):
    def rowless(signal):
        return signal and replace(signal, row=0, scale_register=rowless(signal.scale_register))

    return replace(profile, signals=tuple(map(rowless, profile.signals)))


def resaved(separator, change=lambda cell: cell, **options):
    rows, out = list(csv.reader(io.StringIO(EXAMPLE))), io.StringIO()
    width = max(map(len, rows))
    csv.writer(out, delimiter=separator, **options).writerows([*map(change, r), *[""] * (width - len(r))] for r in rows)
    return out.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        resaved(",").encode("utf-8-sig"),
        resaved(";", lambda cell: cell.replace("0.", "0,")).encode("cp1252"),
        resaved("\t").encode("utf-16"),
        resaved(",", quoting=csv.QUOTE_ALL).encode(),
        resaved(",", str.upper).encode(),
        resaved(",", lambda cell: f" {cell.replace('-', '−')}\u00a0").encode(),
        ("Inverter LI-5,Register list,rev. 3\n\n" + EXAMPLE.replace("\n", "\n,,,\n")).encode(),
        EXAMPLE.replace("control,40101", "Setpoints\ncontrol,40101").encode(),
        EXAMPLE.replace("format,1", "format = 1").replace("i16", "INT16").replace("f32", "Float").encode(),
        EXAMPLE.replace("0x8000,", "-32768,").replace("0xFFFF", "65535").replace(",0.01,", ",1/100,").encode(),
        EXAMPLE.replace("stop=0 power=1 voltage=2 droop=5", '"0=Stop, 1=Power, 2=Voltage, 5=Droop"').encode(),
        EXAMPLE.replace(",40101,", ",400101,").encode(),
        EXAMPLE.replace("byte order,CDAB", "Byte order CDAB").replace("ABCD", "AB CD").encode(),
        EXAMPLE.replace(",30007,", ",30007-30008,").replace(",40102,", ",40102 .. 40103,").encode(),
        EXAMPLE.replace(",40101,", ',"40,101",').replace(",40104,", ",40.104,").encode(),
        EXAMPLE.replace("0x8000,", "8000h,").replace("0xFFFF", "16#FFFF").replace(",0.01,", ",×0.01,").encode(),
        EXAMPLE.replace("u16", "uint16_t").replace("unused,30006,i16", "Reserved,30006,sunssf").encode(),
        EXAMPLE.replace(",V,0,", ",Vdc,0,").replace(",W,", ",[W],").encode(),
        EXAMPLE.replace("control,40101", f",Setpoints\n{EXAMPLE.splitlines()[5]}\ncontrol,40101").encode(),
        EXAMPLE.replace(",-,", ",-1,").replace(",V,,,,,", ",V,-,-,n/a,-,").replace("u16,,,,,", "u16,-,-,-,-,").encode(),
        EXAMPLE.replace("expect,", "-,-,-,-,-,-,-,-\nexpect,").encode(),
    ],
    ids=range(21),
)
def test_a_profile_as_people_save_it_means_the_same(data):
    assert meaning(parse_profile("device.csv", data)) == meaning(profile_from(EXAMPLE))


@pytest.mark.parametrize(
    ("style", "address", "register", "place"),
    [
        ("zero-based", "40001", "", (False, 40001)),
        ("zero-based", "0x20", "input", (True, 32)),
        ("zero-based", "01E1H", "", (False, 481)),
        ("one-based", "21", "Holding", (False, 20)),
        ("40001", "40021", "", (False, 20)),
        ("40001", "30001", "", (True, 0)),
        ("40001", "465536", "", (False, 65535)),
    ],
)
def test_addresses_are_counted_as_the_manual_does(style, address, register, place):
    rows = f"u_dc,{address},{register},u16,V\np_dc,40102,,i16,W\np_ref,40103,,i16,W"
    signal = profile_from(f"format,1\naddresses,{style}\nsignal,address,register,type,unit\n{rows}").named["u_dc"]
    assert (signal.is_input, signal.address) == place


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format,1\n", "", "format is missing"),
        ("format,1", "format,2", "row 1: format .* is newer"),
        ("addresses,40001\n", "", "how the manual counts addresses"),
        ("byte order,CDAB", "byte ordr,CDAB", 'row 3: .* Did you mean "byte order"'),
        ("byte order,CDAB", "byte order,little", "row 3: .* is not known"),
        ("longest read,32", "longest read,200", "row 4: .* from 1 to 125"),
        ("longest read,32", "longest read,1", "row 12: u_ac takes 2 registers"),
        (",scale,", ",scael,", 'row 6: the column "scael" .* Did you mean "scale"'),
        (",note", ",unit", "row 6: two columns"),
        ("u_dc,30003", "u_dcc,30003", 'row 9: signal "u_dcc" .* Did you mean "u_dc"'),
        ("u_dc,30003", "u_dc,3", "row 9: .* not of the 40001 kind"),
        ("u_dc,30003", "u_dc,", "row 9: u_dc has no address"),
        ("u_dc,30003,u16", "u_dc,30003,int", "row 9: type"),
        ("u_dc,30003,u16", "u_dc,30003,u32", "row 10: p_dc overlaps u_dc of row 9"),
        (",30005,", ",30003,", "row 10: scale register 30003 overlaps u_dc"),
        ("u_dc,30003", "unused,30003", "the signal u_dc is missing"),
        ("p_dc,30004", "p_ac,30004", "the signal p_dc or i_dc is missing"),
        ("u_ac,30007", "u_dc,30007", "row 12: u_dc is in row 9 too"),
        (",V,0,650,0xFFFF", ",V,0,700,0xFFFF", "row 9: u16 at this scale cannot hold .* 700 V"),
        ("p_ref,40102,i32", "p_ref,40102,u32", "row 15: u32 .* cannot hold .*signed"),
        (",V,0,650,0xFFFF", ",V,650,0,0xFFFF", "row 9: the min"),
        (",V,0,650,0xFFFF", ",,0,650,0xFFFF", "row 9: u_dc has no unit"),
        (",V,0,650,0xFFFF", ",kW,0,650,0xFFFF", "row 9: unit .* does not suit"),
        (",-,W,,,0x8000", ",-,mw,,,0x8000", "row 10: unit .* ambiguous"),
        ("0xFFFF", "65 535", "row 9: no value .* ambiguous"),
        ("0xFFFF", '"32767,65535"', "row 9: no value .* no u16 value"),
        ("0xFFFF", "0x1FFFF", "row 9: no value .* no u16 value"),
        ("u16,,0.01,,,V,0,650,0x", "u16,,0,,,V,0,650,0x", "row 9: scale .* is zero"),
        ("p_ref,40102", "p_ref,30102", "row 15: p_ref is written"),
        ("running=2", "running=1", "row 8: values .* no code of its own"),
        ("running=2", "runing=2", 'row 8: .* Did you mean "running"'),
        ("state,30002,u16,,", "state,30002,u16,,10", "row 8: state .* takes no scale"),
        ("format,1", "word order,CDAB\nformat,1", 'row 1: the setting "word order"'),
        ("byte order,CDAB", "Little endian", "row 3: the setting"),
        ("40001\nbyte order", "40001,byte order", "row 2: .* a row of its own"),
        ("control,40101", "byte order: BADC\ncontrol,40101", "row 14: .* looks like a setting"),
        ("control,40101", "longest gap,4\ncontrol,40101", "row 14: .* is a setting"),
        ("droop,40105,f32,,,,,kW/V,,,,,", "droop;40105;f32;;;;;kW/V", "row 17: .* all in one cell"),
        ("droop,40105,f32,,,,,kW/V,,,,,", "droop\t40105\tf32", "row 17: .* all in one cell"),
        ("30004,i16,,,", "30004,i16,-,-,", 'row 10: sign "-" is ambiguous'),
        ("30009,i32,,0.1", "30009,i32,,-1", "row 13: scale .* is negative"),
        ("30009,i32,,0.1", "30009,i32,,1/", "row 13: scale .* not a number"),
        (",-,var,", ",-,0.1var,", "row 13: unit .* Multiply scale"),
        ("0x8000,", "8000,", "row 10: no value .* may be hexadecimal"),
        ("p_ref,40102", "p_ref,4.01E+04", "row 15: address .* no whole number"),
        ("p_ref,40102", "p_ref,40102-40104", "row 15: address .* does not span the 2 registers"),
        ("unused,30006", "temperature,30006", "row 11: .* write unused"),
        ("0x4C49", "4E1", "row 7: values .* no u16 value"),
        ("0x4C49", "", "row 7: expect has no constant"),
        ("unused,30006,i16", "sequence,30006,u16", "row 11: sequence is of no use without command_sequence"),
        ("unused,30006,i16", "sequence,30006,i16", "row 11: sequence counts to 65535"),
    ],
)
def test_a_bad_profile_is_refused_with_its_row(old, new, message):
    with pytest.raises(InputError, match=f"^device.csv.*{message}"):
        profile_from(edited(EXAMPLE, old, new))


@pytest.mark.parametrize(
    ("profile", "bench", "message"),
    [
        (edited(PLAIN, "10,holding,i16", "10,holding,u16"), LAB_BENCH, 'row 6: for station "load", p_ref = -2000 W'),
        (edited(PLAIN, ",0.1,", ",0.001,"), LAB_BENCH, "row 4: .* u_dc = 400 V does not fit"),
        (edited(PLAIN, ",0.1,,,V", ",1,,,kV"), LAB_BENCH, "row 4: .* would be rounded to 0"),
        (PLAIN + "watchdog_ms,11,,u16,,,,,min", LAB_BENCH, "row 7: .* watchdog_ms = 1000 ms would be rounded to 0"),
        (edited(EXAMPLE, "kW/V", "A/V"), LAB_BENCH, "row 17: .* droop is in W/V, not in A/V"),
        (edited(EXAMPLE, " droop=5", ""), LAB_BENCH, 'row 14: .* no code for "droop"'),
        (PLAIN, edited(LAB_BENCH, 'rating = "5 kW"', 'rating = "5 kW"\nlimiter = "supervisor"'), "i_d_max is missing"),
    ],
    ids=range(7),
)
def test_a_profile_that_cannot_carry_its_station_is_refused(profile, bench, message):
    with pytest.raises(InputError, match=message):
        lab_bench_with(profile, bench)


def test_a_profile_travels_with_its_bench():
    assert lab_bench_with(EXAMPLE).sources["device.csv"] == EXAMPLE.encode()


WORDS = ["", "0", "-1", "1e400", "1e30", "nan", "0x", "=", "a=", "1/0", "65536", "f64", "i64", "fill", '"', "SI", "é"]


@given(st.lists(st.tuples(st.integers(0, 16), st.integers(0, 12), st.sampled_from(WORDS)), min_size=1, max_size=3))
def test_any_cell_gives_a_bench_or_a_message(changes):
    rows = [line.split(",") for line in EXAMPLE.splitlines()]
    for row, column, word in changes:
        rows[row][column % len(rows[row])] = word
    try:
        assert lab_bench_with("\n".join(map(",".join, rows))).stations["load"].link.profile.named["u_dc"].factor
    except InputError as error:
        assert str(error).startswith("device.csv")
