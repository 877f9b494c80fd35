import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtdc_hil.errors import InputError
from mtdc_hil.reading.quantities import parse_quantity, quantity_option


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        (
            "ohm",
            3.2,
            ["3,2 ohm", "3.2Ohm", "3.2 \u03a9", "3.2 \u2126", "3.2 OHMS", "3200 mΩ", "3200 mohm", " 3.20 ohm "],
        ),
        (
            "V",
            400e3,
            [
                "400 KV",
                "400kv",
                "400\u00a0kV",
                "400\u202f000 V",
                "4e5 V",
                "４００ ｋＶ",
                "0,4 MV",
                "400 kilovolts",
                "400. kV",
            ],
        ),
        (
            "W",
            -500e6,
            ["-500 000 kW", "\u2212500 MW", "\u2013500 MW", "- 500 Mw", "-.5 GW", "-500'000 KW", "-0,500 GW"],
        ),
        ("W", 1200.5e3, ["1,200.5 kW", "1.200,5 kW", "1 200,5 kW", "1,200,500 W", "1.200.500 W", "+1.2005 MW"]),
        ("W/V", 45e3, ["45 MW/kV", "45 MW / KV", "45 kW/V", "45 MW per kV", "45 MW·kV⁻¹"]),
        ("W/V^2", 0.05, ["0.05 MW/kV^2", "0,05 MW/kV²", "0.05 MW/kV**2", "0.05 MW/kV2", "0.05 W/(V*V)"]),
        ("A/V", 0.125, ["0.125 kA/kV", "125 A/kV", "125 mS"]),
        ("s", 0.02, ["20 ms", "20 MS", "20 msec", "0,02 seconds", "20 kJ/MW"]),
        ("F", 750e-6, ["750 uF", "750 \u00b5F", "750 \u03bcF", "750 UF", "0.75 mf"]),
        ("var", 50e6, ["50 Mvar", "50 MVAr", "50 MVAR", "50 MVar", "50000 KVAR"]),
        ("%", 0.05, ["5 %", "5%", "0.05 pu"]),
        ("1/s", 10, ["10 1/s", "10/s", "10 Hz"]),
    ],
)
def test_ordinary_spellings(unit, value, spellings):
    assert {text: parse_quantity(text, unit) for text in spellings} == dict.fromkeys(spellings, value)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("45", "W/V", 'has no unit. Write it as "45 MW/kV" or "45 W/V".'),
        ("1,200 MW", "W", 'may separate thousands or decimals. Write "1200 MW" or "1.2 MW".'),
        ("-1,234 MW", "W", 'Write "-1234 MW" or "-1.2340 MW".'),
        ("600 mw", "W", "ambiguous: m is milli and M is mega"),
        ("45 mw/kv", "W/V", "Write MW or mW"),
        ("3 MOHM", "ohm", "ambiguous"),
        ("50 mvar", "var", "ambiguous"),
        ("600 MVA", "W", "wrong unit"),
        ("50 MW", "var", "wrong unit"),
        ("45 kA", "W/V", "wrong unit"),
        ("45 MW/kV", "W/V^2", "wrong unit"),
        ("50 Hz", "rad/s", "wrong unit"),
        ("400 k", "V", "not known"),
        ("400 kV + 1 kV", "V", "not known"),
        ("4 00 kV", "V", "not a number"),
        ("1.2.3 kV", "V", "not a number"),
        ("±200 kV", "V", "not a number"),
        ("nan V", "V", "not a number"),
        ("", "V", "not a number"),
        ("1e999 V", "V", "too large"),
        ("1e40 V", "V", "too large"),
        ("1e-40 V", "V", "too small"),
    ],
)
def test_refusals_say_why(text, unit, message):
    with pytest.raises(ValueError) as caught:
        parse_quantity(text, unit)
    assert message in str(caught.value)


def test_units_agree_with_pint():
    registry = pytest.importorskip("pint").UnitRegistry()
    units = {
        "W": ["GW", "MW", "kW", "mW", "kJ/s"],
        "ohm": ["kohm", "mohm", "uohm", "kV/A"],
        "H": ["mH", "uH", "nH", "ohm*ms"],
        "F": ["mF", "uF", "nF", "pF"],
        "s": ["us", "ms", "min", "h"],
        "W/s": ["MW/min", "kW/ms"],
        "W/V^2": ["MW/kV^2", "kW/V^2"],
        "ohm/m": ["mohm/km"],
        "rad": ["deg"],
        "deg": ["rad"],
    }
    for unit, others in units.items():
        for other in others:
            assert parse_quantity(f"7 {other}", unit) == pytest.approx(
                registry.Quantity(7, other).m_as(unit), rel=1e-12
            )


@settings(max_examples=500)
@given(st.text("0123456789 .,'_-+eE/^*()kMmWVs²−", max_size=12))
def test_any_text_gives_a_finite_value_or_a_reason(text):
    with contextlib.suppress(ValueError):
        assert math.isfinite(parse_quantity(text, "W"))


def test_an_option_names_itself():
    assert quantity_option("--for", "10s", "s") == 10
    with pytest.raises(InputError, match='--for "10" has no unit'):
        quantity_option("--for", "10", "s")
