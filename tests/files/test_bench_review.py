import pytest

from mtdc_hil.api.checking import review
from mtdc_hil.api.session import admit
from mtdc_hil.files.bench import load_bench
from mtdc_hil.files.bench.review import review_units
from mtdc_hil.findings import Severity
from tests.support.benches import FOUR_TERMINAL, bench_from, edited
from tests.support.program import CONFIG


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"220 kV"', '"220 V"', "mmc1's 600.0 MW at 220.0 V is a current of 2.227 MA"),
        ('"600 MW"', '"600 GW"', "Check the unit of its rating and u_ac"),
        ('"3.2 ohm"', '"3.2 kohm"', "line mmc1-mmc2's 3.200 kohm would drop more"),
    ],
)
def test_check_and_run_warn_of_a_slipped_prefix(old, new, words, caplog):
    bench = bench_from(edited(FOUR_TERMINAL, old, new))
    (finding,) = (finding for finding in review(bench) if finding.subject == "units")
    assert finding.severity is Severity.WARNING
    assert words in finding.message
    admit(bench, allow_unstable=True)
    assert finding.message in caplog.messages


@pytest.mark.parametrize("path", [*CONFIG.glob("*.toml"), *CONFIG.glob("ac/*.toml")], ids=lambda path: path.name)
def test_the_examples_have_no_slip(path):
    assert review_units(load_bench(path)) == []
