from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mtdc_hil.cli.output import JsonOption, console, print_json
from mtdc_hil.cli.records import ForceOption, RecordArgument, note_caveats

if TYPE_CHECKING:
    from mtdc_hil.records.layout import Header
    from mtdc_hil.records.replay import Difference, Replay

_MOST_ROWS = 30


def command(
    record_path: RecordArgument,
    bench_path: Annotated[
        Path | None, typer.Option("--bench", metavar="BENCH", help="Use this bench file, not the recorded one.")
    ] = None,
    commands: Annotated[
        Path | None, typer.Option("--commands", metavar="CSV", help="Write every replayed command to this file.")
    ] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Let no rounding error pass.")] = False,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Feed a recorded run through the controller, and compare its decisions. No device is touched."""
    from mtdc_hil.files.bench import load_bench
    from mtdc_hil.reading.output_files import check_outputs
    from mtdc_hil.records import Record
    from mtdc_hil.records.replay import command_csv, replay

    record = Record(record_path)
    bench = load_bench(bench_path) if bench_path else None
    if commands:
        check_outputs([commands], filter(None, (record_path, bench_path)), force=force)
    with command_csv(commands, record.bench) if commands else nullcontext() as log:
        result = replay(record, bench, log, exact=exact)
    warnings = note_caveats(record)
    if as_json:
        print_json({**_as_json(result), "recorded_by": record.header.version, "warnings": warnings})
    else:
        _print(result)
        if not result.same_build:
            print(_another_release(record.header))
        if result.first_difference and (bench or result.same_build):
            print(_CHANGED_BENCH if bench else _SAME_BUILD)
    if not result.alike:
        raise typer.Exit(1)


_CHANGED_BENCH = "The measurements are the recorded ones, so the grid does not answer the changed commands."
_SAME_BUILD = "This build of mtdc-hil made the record. Other numerical libraries, or another processor, can do this."


def _another_release(header: "Header") -> str:
    from mtdc_hil.records.build import this_build

    build = f"build {header.build}" if header.build else f"record format {header.format}"
    return (
        f"The record is from another release: mtdc-hil {header.version}, {build}. This is build {this_build()}.\n"
        "Decisions change on purpose between releases. To repeat them exactly, replay with the one that recorded them."
    )


def _as_json(result: "Replay") -> dict[str, Any]:
    first = result.first_difference
    return {
        "identical": result.identical,
        "alike": result.alike,
        "rounding": result.rounding,
        "same_build": result.same_build,
        "cycles": result.cycles,
        "unchecked_cycles": result.unchecked,
        "restarts": result.restarts,
        "differing_cycles": result.differing_cycles,
        "differing_parts": result.differing_parts,
        "first_difference": first and _difference_json(first),
    }


def _difference_json(difference: "Difference") -> dict[str, Any]:
    from mtdc_hil.records.replay import commanded_differently, plain, plain_fields

    sides = {"recorded": difference.recorded.commands, "replayed": difference.replayed.commands}
    stations = {
        name: {side: plain_fields(commands[name]) if name in commands else None for side, commands in sides.items()}
        for name in commanded_differently(difference.changes)
    }
    changes = [
        {"place": c.place, "recorded": plain(c.recorded), "replayed": plain(c.replayed)} for c in difference.changes
    ]
    return {"cycle": difference.cycle, "time": difference.time, "stations": stations, "changes": changes}


def _print(result: "Replay") -> None:
    rounding = f", to within {result.rounding:.1e} of full scale" if result.rounding else ""
    if first := result.first_difference:
        print(f"The decisions first differ in cycle {first.cycle}, at {first.time:.3f} s:")
        _print_difference(first)
        if first.replayed.reason:
            print(f"The replayed controller holds back: {first.replayed.reason}.")
        print(f"Cycles that differ, of {result.cycles}: {_counts(result.differing_parts)}.")
        print(f"Commands that differ: {_counts(result.differing_cycles) or 'none'}.")
    elif not result.has_gap:
        verdict = "Identical" if result.identical else "Alike to rounding"
        print(f"{verdict}: all {result.cycles} cycles give the recorded decisions{rounding}.")
    else:
        print(f"The {result.cycles} cycles before the gap give the recorded decisions{rounding}.")
    if result.has_gap:
        print(
            f"The {result.unchecked} after the gap cannot be checked: the controller's state depends on the lost ones."
        )


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.items())


def _print_difference(difference: "Difference") -> None:
    from rich.table import Column, Table
    from rich.text import Text

    from mtdc_hil.records.replay import COMMAND_UNITS, plain

    table = Table(*(Column(title, overflow="fold") for title in ("in", "field", "recorded", "replayed")), box=None)
    for (part, *place), recorded, replayed, _ in difference.changes[:_MOST_ROWS]:
        unit, absent = (COMMAND_UNITS.get(str(place[-1]), ""), "no write") if part == "commands" else ("", "none")
        sides = (absent if value is None else f"{plain(value)} {unit}" for value in (recorded, replayed))
        table.add_row(*map(Text, (str(part), " ".join(map(str, place)), *sides)))
    console().print(table)
    if (more := len(difference.changes) - _MOST_ROWS) > 0:
        print(f"--json has {more} more.")
