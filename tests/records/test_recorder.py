import gzip
import json
import math
import subprocess
import sys
import threading
import zlib
from types import MappingProxyType

import numpy as np
import pytest

from mtdc_hil.errors import InputError
from mtdc_hil.records import Record, Recorder
from mtdc_hil.records.recorder import QUEUE_CYCLES
from tests.support.mosquitto import eventually
from tests.support.program import ROOT
from tests.support.records import eventful_run, write_record


def test_every_cycle_and_the_bench_come_back_exactly(tmp_path):
    bench, cycles = eventful_run()
    record = Record(write_record(tmp_path / "run.mtdc", bench, cycles))
    assert list(record.cycles()) == cycles
    assert (record.bench, record.bench.sources) == (bench, bench.sources)
    assert record.caveats() == []
    assert [path.name for path in tmp_path.iterdir()] == ["run.mtdc"]


def test_gzip_and_json_alone_read_a_record(tmp_path):
    bench, cycles = eventful_run()
    with gzip.open(write_record(tmp_path / "run.mtdc", bench, cycles)) as file:
        header, *lines, end = map(json.loads, file)
    assert (header["format"], end) == (2, [len(cycles), None])
    assert [cycle[header["fields"]["Cycle"].index("number")] for _, cycle in lines] == [c.number for c in cycles]


def test_unusual_values_survive(tmp_path):
    bench, (cycle, *_) = eventful_run()
    currents = {"a": math.inf, "b": np.float32(1.5), "c": np.float64(0.1), "d": np.int64(3), "e": 5e-324}
    odd = cycle._replace(
        decision=cycle.decision._replace(line_currents=MappingProxyType(currents), reason='"\n\u2028Ω'),
        missed=np.int64(2),
    )
    assert list(Record(write_record(tmp_path / "run.mtdc", bench, [odd])).cycles()) == [odd]


def test_an_existing_file_is_never_touched(tmp_path):
    path = tmp_path / "run.mtdc"
    path.write_text("yesterday")
    with pytest.raises(InputError, match="never overwrites"):
        Recorder(path, eventful_run()[0], print)
    assert path.read_text() == "yesterday"


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nowhere.run\.mtdc: cannot create"):
        Recorder(tmp_path / "nowhere" / "run.mtdc", eventful_run()[0], print)


def test_a_run_that_never_began_leaves_no_file(tmp_path):
    write_record(tmp_path / "run.mtdc", eventful_run()[0], [])
    assert list(tmp_path.iterdir()) == []


def test_blocking_loses_nothing(tmp_path):
    bench, cycles = eventful_run()
    many = cycles * (3 * QUEUE_CYCLES // len(cycles))
    assert sum(1 for _ in Record(write_record(tmp_path / "run.mtdc", bench, many)).cycles()) == len(many)


def test_a_stalled_disk_costs_cycles_of_the_record_but_no_waiting_and_no_memory(tmp_path, monkeypatch):
    bench, (cycle, *_) = eventful_run()
    stalled, released, compress = threading.Event(), threading.Event(), zlib.compress

    def stall(*arguments, **options):
        stalled.set()
        assert released.wait(60)
        return compress(*arguments, **options)

    warnings = []
    with Recorder(tmp_path / "run.mtdc", bench, warnings.append) as recorder:
        monkeypatch.setattr(zlib, "compress", stall)
        recorder.observe(cycle)
        assert stalled.wait(60)
        for _ in range(QUEUE_CYCLES + 500):
            recorder.observe(cycle)
        released.set()

    record = Record(tmp_path / "run.mtdc")
    assert sum(1 for _ in record.cycles()) == 1 + QUEUE_CYCLES
    assert [gap.cycles for gap in record.gaps] == [500]
    assert "too slow" in warnings[0]
    assert f"500 of {QUEUE_CYCLES + 501} cycles are missing" in warnings[1]


# The limit on file size makes the kernel cut a write short and refuse the next, as a full disk does.
FULL_DISK = """
import resource, sys, threading
from pathlib import Path
from mtdc_hil.records import Recorder
from tests.support.records import eventful_run

path, (bench, cycles), warned = Path(sys.argv[1]), eventful_run(), threading.Event()
roomy = resource.getrlimit(resource.RLIMIT_FSIZE)
with Recorder(path, bench, lambda text: (print(text), warned.set())) as recorder:
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 100, roomy[1]))
    recorder.observe(cycles[0])
    assert warned.wait(60)
    resource.setrlimit(resource.RLIMIT_FSIZE, roomy)
    for cycle in cycles[1:]:
        recorder.observe(cycle)
"""


def test_a_full_disk_is_reported_and_recording_resumes(tmp_path):
    pytest.importorskip("resource")
    path = tmp_path / "run.mtdc"
    done = subprocess.run(
        [sys.executable, "-c", FULL_DISK, path], cwd=ROOT, capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "cannot write the record: File too large. Control goes on" in done.stdout
    record = Record(path)
    assert [cycle.number for cycle in record.cycles()] == [cycle.number for cycle in eventful_run()[1][1:]]
    assert record.caveats() == ["The disk was full or slow during the run: 1 cycle is missing at the start."]


def test_cycles_reach_the_file_while_the_run_goes_on(tmp_path):
    bench, cycles = eventful_run()
    path = tmp_path / "run.mtdc"
    with Recorder(path, bench, print) as recorder:
        empty = path.stat().st_size
        recorder.observe(cycles[0])
        eventually(lambda: path.stat().st_size > empty)
        record = Record(path)
        assert list(record.cycles()) == cycles[:1]
        assert "still going" in record.caveats()[0]
