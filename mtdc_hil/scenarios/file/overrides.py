"""A scenario's bench: the file that it names, with a few keys changed."""

import json
from pathlib import Path
from typing import Any

from mtdc_hil.errors import InputError
from mtdc_hil.files.bench import build_bench, load_bench
from mtdc_hil.files.bench.schema import BenchFile
from mtdc_hil.files.bench.sources import Sources
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.spelling import folded_keyword, quoted
from mtdc_hil.reading.text import decode
from mtdc_hil.reading.toml_file import parse_toml
from mtdc_hil.reading.toml_syntax import parse_values
from mtdc_hil.scenarios.file.names import by_name
from mtdc_hil.scenarios.file.schema import OverrideTable

_Values = dict[str, Any]


def overridden_bench(path: Path, override: OverrideTable) -> Bench:
    bench = load_bench(path)
    if not override.model_fields_set:
        return bench
    name = f"{bench.name} with [override]"
    values = _by_keyword(parse_values(name, decode(bench.sources[bench.name], name)))
    file = parse_toml(name, bench.sources[bench.name], BenchFile)
    for key, names in (("station", [s.name for s in file.station]), ("line", list(file.named_lines))):
        tables = values.get(key, [])
        values[key] = tables = tables if isinstance(tables, list) else [tables]
        for own_name, changes in by_name(bench, key, getattr(override, key)).items():
            row = names.index(own_name)
            tables[row] = _merged(tables[row], changes)
    for key in ("supervisor", "safe_stop"):
        values[key] = _merged(values.get(key, {}), getattr(override, key))
    text = "\n".join(_entries(values)).encode()
    return build_bench(name, parse_toml(name, text, BenchFile), Sources(path.parent, {name: text}))


def _merged(table: _Values, changes: _Values) -> _Values:
    merged, changes = _by_keyword(table), _by_keyword(changes)
    removed = changes.pop("remove", [])
    for key in map(str, removed if isinstance(removed, list) else [removed]):
        if merged.pop(folded_keyword(key), None) is None:
            raise InputError(f"[override] removes {quoted(key)}, which the bench does not give there. Check its name.")
    for key, value in changes.items():
        old = merged.get(key)
        merged[key] = _merged(old, value) if isinstance(old, dict) and isinstance(value, dict) else value
    return merged


def _entries(table: _Values) -> list[str]:
    """As TOML, so that the changed bench is read and checked as any file is."""
    return [f"{_inline(key)} = {_inline(value)}" for key, value in table.items()]


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(_entries(value))}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # JSON allows it bare, TOML does not
    return str(value).lower()


def _by_keyword(table: _Values) -> _Values:
    keyed = {folded_keyword(key): value for key, value in table.items()}
    if len(keyed) < len(table):
        raise InputError("a key of [override] stands twice, in different spellings. Remove one.")
    return keyed
