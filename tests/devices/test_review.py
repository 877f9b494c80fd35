import re

import pytest

from mtdc_hil import check
from mtdc_hil.devices.modbus.link import SerialEndpoint
from mtdc_hil.devices.review import review_links
from mtdc_hil.findings import Severity
from tests.support.benches import FOUR_TERMINAL, bench_from, edited
from tests.support.profiles import EXAMPLE, PLAIN, lab_bench_with
from tests.support.wire import linked

BENCH = bench_from(FOUR_TERMINAL)


def test_our_own_map_on_tcp_needs_no_remark():
    assert review_links(BENCH) == []


def test_a_slow_line_fails_and_the_period_that_it_names_passes():
    line = SerialEndpoint("/dev/ttyUSB0", 19200, "E")
    (finding,) = review_links(linked(BENCH, line))
    assert finding.severity is Severity.FAILURE
    # Four units: frames of 8, 53, 57 and 8 bytes, each with 3.5 of silence, at 11 bits; and 2 ms twice to turn round.
    needed = 4 * ((126 + 4 * 3.5) * 11 / 19200 + 0.004)
    assert float(re.search(r"takes ([\d.]+) ms", finding.message)[1]) == pytest.approx(1000 * needed, abs=0.1)
    assert 'period = "340 ms"' in finding.message
    assert [f.severity for f in review_links(linked(BENCH, line, period=0.34))] == [Severity.OK]


def test_a_baud_rate_that_would_do_is_named():
    (finding,) = review_links(linked(BENCH, SerialEndpoint("/dev/ttyUSB0", 9600, "N"), period=0.1))
    assert "raise the baud rate to 115200" in finding.message


def test_a_windows_port_passes_once_its_links_say_that_the_timer_was_lowered():
    def verdict(option):
        text = re.sub(r"modbus-tcp://.*(\d)\?unit=1", rf"modbus-rtu://COM7?baud=115200&unit=\1{option}", FOUR_TERMINAL)
        findings = check(bench_from(edited(text, 'period = "20 ms"', 'period = "100 ms"')))["findings"]
        return next(finding for finding in findings if finding["subject"] == "COM7")

    warning = verdict("")
    assert warning["severity"] == "warning"
    assert verdict(re.search(r"add (\S+) to the links", warning["message"])[1])["severity"] == "ok"
    assert verdict("&latency_ms=16")["severity"] == "failure"


def test_a_windows_port_allows_for_the_adapters_latency_timer():
    line = SerialEndpoint("COM7", 115200, "N")
    (finding,) = review_links(linked(BENCH, line, period=0.1))
    assert finding.severity is Severity.WARNING
    least, most = map(float, re.search(r"takes ([\d.]+) ms, and up to ([\d.]+) ms", finding.message).groups())
    assert most - least == pytest.approx(4 * 2 * 16)
    assert "latency timer to 1 ms" in finding.message
    assert "baud rate" not in finding.message  # none would do
    named = int(re.search(r'period = "(\d+) ms"', finding.message)[1]) / 1000
    assert [f.severity for f in review_links(linked(BENCH, line, period=named))] == [Severity.OK]
    assert [f.severity for f in review_links(linked(BENCH, line, period=0.05))] == [Severity.FAILURE]


def test_missing_protections_are_named_once_for_all_the_stations():
    findings = review_links(lab_bench_with(EXAMPLE))
    assert {(f.severity, f.subject) for f in findings} == {(Severity.WARNING, "device.csv (source, load, mains)")}
    lacks = [f.message.split(",")[0] for f in findings]
    assert lacks == ["has no sequence", "has no sample counter", "has no watchdog", "has no i_d_max"]


def test_a_narrow_or_coarse_register_and_settings_left_to_the_device_are_named():
    profile = edited(edited(PLAIN, "1,holding,i16,,", "1,holding,i16,,0.1"), "10,holding,i16,,", "10,holding,i16,,10")
    text = "\n".join(finding.message for finding in review_links(lab_bench_with(profile)))
    for part in ("cannot be started or stopped", "no u_ref or droop", "p_dc of 5.000 kW", "p_ref in steps of 10"):
        assert part in text


def test_a_control_with_no_code_for_stop_is_named():
    findings = review_links(lab_bench_with(edited(EXAMPLE, "stop=0 ", "")))
    assert sum("cannot be stopped" in finding.message for finding in findings) == 1
