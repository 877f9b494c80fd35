import inspect
import json
from collections import namedtuple

import pytest
from pydantic import TypeAdapter

from mtdc_hil.errors import InputError
from mtdc_hil.records import Record
from mtdc_hil.records.rows import Renamed, Row
from mtdc_hil.records.schema import CYCLE
from tests.support.records import eventful_run, rewrite, write_record


@pytest.mark.parametrize("row", CYCLE.with_nested().values(), ids=lambda row: row.name)
def test_every_field_of_the_core_is_recorded(row):
    assert set(row.attributes.values()) == set(inspect.signature(row.core).parameters)


def test_the_core_may_rename_and_reorder_what_a_file_holds():
    Core = namedtuple("Core", ["voltage", "power"])
    row = Row("Meter", Core, p=Renamed("power", float), voltage=float)
    assert list(row.write(Core(voltage=400.0, power=5e3))) == [5e3, 400.0]
    read = TypeAdapter(row.annotation({"Meter": ["p", "voltage"]})).validate_python
    assert read([5e3, 400.0]) == Core(voltage=400.0, power=5e3)


def with_cycle_fields(folder, names):
    """A record that stores these fields of each cycle, and the cycles that it was made from."""

    def change(lines):
        header, *entries, end = map(json.loads, lines)
        old, header["fields"]["Cycle"] = header["fields"]["Cycle"], names
        rows = [[at, list(map(dict(zip(old, row, strict=True)).get, names))] for at, row in entries]
        return [json.dumps(line).encode() for line in (header, *rows, end)]

    bench, cycles = eventful_run()
    path = write_record(folder / "run.mtdc", bench, cycles[:20])
    rewrite(path, change)
    return Record(path), cycles[:20]


def test_fields_are_found_by_name_and_may_be_unknown_or_absent(tmp_path):
    record, cycles = with_cycle_fields(tmp_path, ["decision", "of a later release", "snapshot", "number"])
    assert list(record.cycles()) == cycles


def test_a_field_with_no_default_may_not_be_absent(tmp_path):
    record, _ = with_cycle_fields(tmp_path, ["number", "snapshot"])
    with pytest.raises(InputError, match="a line is no cycle"):
        list(record.cycles())
