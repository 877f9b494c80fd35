import gzip
import random
import shutil

import pytest

from mtdc_hil.errors import InputError
from mtdc_hil.records import Record, reader
from mtdc_hil.records.layout import Header
from tests.support.program import ROOT, mtdc_hil
from tests.support.records import eventful_run, rewrite, write_record

FORMAT_1 = ROOT / "tests" / "compatibility" / "format-1" / "faults.mtdc"


@pytest.fixture
def path(tmp_path):
    bench, cycles = eventful_run()
    path = write_record(tmp_path / "run.mtdc", bench, cycles[:6])
    rewrite(path, lambda lines: lines)
    return path


def test_a_later_format_keeps_every_field_of_format_1():
    old, new = Record(FORMAT_1).header.fields, Header.of(eventful_run()[0]).fields
    assert {kind: new[kind][: len(fields)] for kind, fields in old.items()} == old


def test_a_file_cut_anywhere_gives_true_cycles_and_a_caveat_or_an_error(path):
    whole, cycles = path.read_bytes(), list(Record(path).cycles())
    counts = set()
    for length in range(0, len(whole), 13):
        path.write_bytes(whole[:length])
        try:
            record = Record(path)
            read = list(record.cycles())
        except InputError as error:
            assert "cut short" in str(error)
            continue
        assert read == cycles[: len(read)]
        assert "cut short" in record.caveats()[0]
        counts.add(len(read))
    assert counts == {1, 2, 3, 4, 5, 6}


def test_a_flipped_bit_never_gives_a_wrong_value(path):
    whole, cycles, rng = path.read_bytes(), list(Record(path).cycles()), random.Random(1)
    refused = 0
    for _ in range(300):
        damaged = bytearray(whole)
        damaged[rng.randrange(len(whole))] ^= 1 << rng.randrange(8)
        path.write_bytes(damaged)
        try:
            read = list(Record(path).cycles())
            assert read == cycles[: len(read)]
        except InputError:
            refused += 1
    assert refused > 250


def test_damage_names_the_part_that_is_sound(path):
    whole = path.read_bytes()
    path.write_bytes(whole + bytes(500))
    with pytest.raises(InputError, match=f"its first {len(whole)} bytes"):
        list(Record(path).cycles())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: [b'{"kind": "mtdc-hil record", "format": 99}'], "format 99.*Upgrade"),
        (lambda lines: [b"time,power\n"], "is not a record"),
        (lambda lines: lines[:1], "holds no cycles"),
        (lambda lines: [*lines[:2], b'[1, ["text"]]\n'], "a line is no cycle"),
        (lambda lines: [*lines[:2], b"[" * 100_000], "a line is no cycle"),
    ],
)
def test_other_content_is_refused(path, change, message):
    rewrite(path, change)
    with pytest.raises(InputError, match=message):
        list(Record(path).cycles())


def test_a_block_past_the_limit_is_refused(path, monkeypatch):
    monkeypatch.setattr(reader, "MAX_BLOCK_BYTES", 1 << 20)
    path.write_bytes(path.read_bytes() + gzip.compress(bytes(2 << 20)))
    with pytest.raises(InputError, match="more than 1 MB"):
        list(Record(path).cycles())


@pytest.mark.parametrize("command", [["replay"], ["report"], ["export", "out.csv"]], ids=lambda command: command[0])
def test_commands_name_a_file_that_is_no_record(tmp_path, command):
    shutil.copy(__file__, tmp_path / "run.mtdc")
    done = mtdc_hil(command[0], "run.mtdc", *command[1:], cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: run.mtdc is not a record")
    assert len(list(tmp_path.iterdir())) == 1
