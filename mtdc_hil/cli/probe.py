"""`mtdc-hil probe`."""

from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mtdc_hil.cli.output import JsonOption, print_json
from mtdc_hil.errors import InputError
from mtdc_hil.reading.spelling import word_for

if TYPE_CHECKING:
    from mtdc_hil.devices.probe_result import ProbeResult

_LONGEST_WAIT = 60.0


def command(
    url: Annotated[str, typer.Argument(metavar="LINK", help='As in a bench file, such as "modbus-tcp://HOST?unit=1".')],
    profile: Annotated[Path | None, typer.Option(metavar="CSV", help="The device's own register map.")] = None,
    timeout: Annotated[str, typer.Option(metavar="TIME", help="How long to wait for each answer.")] = "1 s",
    as_json: JsonOption = False,
) -> None:
    """Read one device, never write, and say what is wrong with the connection."""
    from dataclasses import replace

    from mtdc_hil.devices.transports import parse_link, probe
    from mtdc_hil.files.profile import MAX_BYTES, parse_profile
    from mtdc_hil.reading.quantities import quantity_option
    from mtdc_hil.reading.text import read_bytes
    from mtdc_hil.runtime.event_loop import run_to_end

    link, wait = parse_link(url), quantity_option("--timeout", timeout, "s")
    if not 0 < wait <= _LONGEST_WAIT:
        raise InputError(f"--timeout must be above zero, and at most {_LONGEST_WAIT:g} s.")
    if profile and not link.endpoint.takes_profile:
        raise InputError("--profile is for a Modbus link. Leave it out.")
    if profile:
        link = replace(link, profile=parse_profile(profile.name, read_bytes(profile, MAX_BYTES)))
    result = run_to_end(probe(link, wait))
    if as_json:
        print_json({"link": link.url, **_json(result)})
    else:
        print(link.url, *_lines(result), sep="\n")
    raise typer.Exit(1 if result.problems else 0)


def _json(result: "ProbeResult") -> dict[str, Any]:
    from statistics import median

    return {
        "ok": not result.problems,
        "values": {key: word_for(value) if isinstance(value, Enum) else value for key, value in result.values.items()},
        "round_trip": median(result.round_trips) if result.round_trips else None,
        "problems": [problem._asdict() for problem in result.problems],
        "notes": result.notes,
    }


def _lines(result: "ProbeResult") -> list[str]:
    from statistics import median

    lines = [f"  {name:18}{_shown(name, value, result.units[name])}" for name, value in result.values.items()]
    if trips := result.round_trips:
        lines.append(f"Round trip: median {1000 * median(trips):.2f} ms, slowest {1000 * max(trips):.2f} ms.")
    verdicts = [f"Problem ({cause}): {message}" for cause, message in result.problems]
    return lines + result.notes + (verdicts or ["The link is good."])


def _shown(name: str, value: float, unit: str) -> str:
    from firmware_interface.register_map import Flag, Option
    from mtdc_hil.reading.prefixes import with_prefix

    if isinstance(value, Enum):
        return word_for(value)
    if bits := {"flags": Flag, "options": Option}.get(name):
        return ", ".join(word_for(bit) for bit in bits if bit & int(value)) or "none"
    return with_prefix(value, unit) if unit not in ("", "ms") else f"{value:g} {unit}".rstrip()
