from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mtdc_hil.cli.output import JsonOption, console, print_json
from mtdc_hil.cli.records import ForceOption, RecordArgument, note_caveats

if TYPE_CHECKING:
    from mtdc_hil.records.replay import Difference, Replay


def command(
    record_path: RecordArgument,
    bench_path: Annotated[
        Path | None, typer.Option("--bench", metavar="BENCH", help="Use this bench file, not the recorded one.")
    ] = None,
    commands: Annotated[
        Path | None, typer.Option("--commands", metavar="CSV", help="Write every replayed command to this file.")
    ] = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Feed a recorded run through the controller, and compare its commands. No device is touched."""
    from mtdc_hil.files.bench import load_bench
    from mtdc_hil.reading.output_files import check_outputs
    from mtdc_hil.records import Record
    from mtdc_hil.records.replay import command_csv, replay

    record = Record(record_path)
    bench = load_bench(bench_path) if bench_path else None
    if commands:
        check_outputs([commands], filter(None, (record_path, bench_path)), force=force)
    with command_csv(commands, record.bench) if commands else nullcontext() as log:
        result = replay(record, bench, log)
    warnings = note_caveats(record)
    if as_json:
        print_json({**_as_json(result), "recorded_by": record.header.version, "warnings": warnings})
    else:
        _print(result)
        if result.first_difference:
            print(_CHANGED_BENCH if bench else _SAME_BENCH.format(record.header.version))
    if not result.identical:
        raise typer.Exit(1)


_CHANGED_BENCH = "The measurements are the recorded ones, so the grid does not answer the changed commands."
_SAME_BENCH = "The record is from mtdc-hil {}. Another version, or other numerical libraries, can change the commands."


def _as_json(result: "Replay") -> dict[str, Any]:
    first = result.first_difference
    return {
        "identical": result.identical,
        "cycles": result.cycles,
        "unchecked_cycles": result.unchecked,
        "differing_cycles": result.differing_cycles,
        "first_difference": first and {"cycle": first.cycle, "time": first.time, "stations": _sides(first)},
    }


def _sides(difference: "Difference") -> dict[str, dict[str, Any]]:
    from mtdc_hil.records.replay import plain_fields

    sides = {"recorded": difference.recorded, "replayed": difference.replayed}
    return {
        name: {side: plain_fields(commands[name]) if name in commands else None for side, commands in sides.items()}
        for name in difference.stations()
    }


def _print(result: "Replay") -> None:
    if first := result.first_difference:
        print(f"The commands first differ in cycle {first.cycle}, at {first.time:.3f} s:")
        _print_difference(first)
        if first.reason:
            print(f"The replayed controller holds back: {first.reason}.")
        counts = ", ".join(f"{name} {count}" for name, count in result.differing_cycles.items())
        print(f"Cycles that differ, of {result.cycles}: {counts}.")
    elif not result.has_gap:
        print(f"Identical: all {result.cycles} cycles give the recorded commands.")
    else:
        print(f"The {result.cycles} cycles before the gap give the recorded commands.")
    if result.has_gap:
        print(
            f"The {result.unchecked} after the gap cannot be checked: the controller's state depends on the lost ones."
        )


def _print_difference(difference: "Difference") -> None:
    from rich.table import Table

    from mtdc_hil.records.replay import COMMAND_UNITS

    table = Table("station", "field", "recorded", "replayed", box=None)
    for name, sides in _sides(difference).items():
        pair = sides.values()
        for field in next(filter(None, pair)):
            texts = [f"{side[field]} {COMMAND_UNITS[field]}" if side else "no write" for side in pair]
            if texts[0] != texts[1]:
                table.add_row(name, field, *texts)
    console().print(table)
