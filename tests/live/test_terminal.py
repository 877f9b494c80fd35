"""What the terminal prints of a run in virtual time."""

import io
import logging
import re
import threading

import pytest
from rich.console import Console

from mtdc_hil.control.decision import Event, Health
from mtdc_hil.live.terminal import Terminal
from mtdc_hil.plant.events import StationTrip
from tests.support.benches import FOUR_TERMINAL, bench_from
from tests.support.made_up import flaky_cycles, steady_cycle
from tests.support.mosquitto import eventually
from tests.support.supervised import Supervised

BENCH = bench_from(FOUR_TERMINAL)
NOT_MET = "The schedule was not met"


def printed(cycles, *, live=False):
    console = Console(file=io.StringIO(), force_terminal=live, color_system=None, width=200, _environ={"TERM": "xterm"})
    with Terminal(BENCH, console).shown() as terminal:
        for cycle in cycles:
            terminal.observe(cycle)
    return console.file.getvalue()


def ended(rig, seconds):
    rig.run(seconds)
    rig.inbox.stop()
    rig.run_to_end()
    return rig.cycles


@pytest.mark.parametrize("live", [False, True], ids=["piped", "live"])
def test_the_closing_table_names_each_station_that_is_off_schedule_with_how_far_and_why(live):
    rig = Supervised().settled()
    rig.apply(StationTrip("mmc2"))
    misses = printed(ended(rig, 3), live=live).partition(NOT_MET)[2]
    assert "mmc2 was 500.0 MW off, at 0.0 MW instead of -500.0 MW (tripped)" in misses
    off, power = re.search(r"mmc1 was (\S+) MW off, at (\S+) MW instead of 600.0 MW \(.*mmc4", misses).groups()
    assert float(power) == pytest.approx(rig.now("mmc1.p_dc") / 1e6, abs=0.2)
    assert float(off) == pytest.approx(600 - float(power), abs=0.11)
    assert "mmc4 was" not in misses


def test_stations_that_the_way_out_ramps_down_have_not_missed_their_schedule():
    rig = Supervised(start=True, stopped=True)
    assert NOT_MET not in printed(ended(rig, 6))
    assert rig.now("mmc1.p_dc") == pytest.approx(0, abs=1e6)


def test_a_silent_stations_last_reading_does_not_count_as_on_schedule():
    text = printed([steady_cycle(BENCH, health={"mmc1": Health.LOST})])
    assert "mmc1 was lost, so it is not known whether it delivered 600.0 MW" in text


class StalledFile(io.StringIO):
    def __init__(self):
        super().__init__()
        self.waiting, self.flowing = threading.Event(), threading.Event()

    def write(self, text):
        self.waiting.set()
        self.flowing.wait()
        return super().write(text)


def test_a_flaky_link_is_folded_and_a_trip_outlasts_it_even_while_nobody_reads():
    file = StalledFile()
    with Terminal(BENCH, Console(file=file)).shown() as terminal:
        terminal.say("begun")
        assert file.waiting.wait(60)
        for cycle in flaky_cycles(BENCH, 6000):
            terminal.observe(cycle)
            logging.getLogger("mtdc_hil.links").warning("the port has gone")
        file.flowing.set()
    lines = file.getvalue().splitlines()
    assert sum("mmc2 is tripped" in line for line in lines) == 1
    for words, count in (("mmc1 is stale", 3000), ("mmc1 is good", 3000), ("warning: the port has gone", 6000)):
        assert [line.partition(" (")[2] for line in lines if words in line] == [""] * 3 + [
            f"and {count - 4} like it before)"
        ]


def test_repeats_come_every_ten_seconds_or_before_something_new():
    file, steady = io.StringIO(), steady_cycle(BENCH)

    def happen(time, *messages):
        events = tuple(Event(time, "warning", "health", "a", message) for message in messages)
        snapshot, decision = steady.snapshot._replace(time=time), steady.decision._replace(events=events)
        terminal.observe(steady._replace(snapshot=snapshot, decision=decision))
        eventually(lambda: f"{time:.2f} s  mmc1" in file.getvalue())

    with Terminal(BENCH, Console(file=file)).shown() as terminal:
        happen(1, *["a is stale"] * 6)
        for time in (3, 5, 7, 14, 16):
            happen(time, "a is stale")
        happen(18, "a is tripped")
    assert [line.strip() for line in file.getvalue().splitlines() if "a is" in line][-3:] == [
        "14.00 s  a is stale (and 3 like it before)",
        "16.00 s  a is stale",
        "18.00 s  a is tripped",
    ]
