"""`mtdc-hil sim`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtdc_hil.cli.output import JsonOption, note, print_json
from mtdc_hil.cli.supervising import seconds_of
from mtdc_hil.errors import InputError

if TYPE_CHECKING:
    from mtdc_hil.grid.bench import Bench
    from mtdc_hil.runtime.simulator import Simulator
    from mtdc_hil.scenarios.scenario import Scenario

_FILE_HELP = "The bench file. Or a scenario, whose events then happen to its bench."


def command(
    path: Annotated[Path, typer.Argument(metavar="BENCH", help=_FILE_HELP, show_default=False)],
    duration: Annotated[
        str | None, typer.Option("--for", metavar="TIME", help="End after this long, such as 10s.")
    ] = None,
    stopped: Annotated[bool, typer.Option("--stopped", help="Begin with every board stopped.")] = False,
    host: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Listen for TCP on this address, not on loopback. Anyone there can write."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Serve simulated devices at the file's links, running on uncorrected references."""
    from mtdc_hil.cli.benches import note_droops, open_bench
    from mtdc_hil.devices.connect import stations_by_endpoint
    from mtdc_hil.plant.simulation import Simulation
    from mtdc_hil.runtime.event_loop import run_to_end
    from mtdc_hil.runtime.simulator import Simulator
    from mtdc_hil.scenarios.file import is_scenario
    from mtdc_hil.scenarios.rehearsal import Rehearsal
    from mtdc_hil.scenarios.runner import load_all, plant_of

    seconds = seconds_of(duration)
    scenario = load_all([path], judged=False)[0] if is_scenario(path) else None
    bench = scenario.bench if scenario else open_bench(path)
    if not stations_by_endpoint(bench):
        raise InputError(f"{bench.name} has no station to simulate. Add a [[station]].")
    simulation: Simulation
    if scenario:
        note_droops(bench)
        _introduce(scenario)
        simulation = plant_of(scenario, stopped or scenario.stopped)
        simulator = Simulator(simulation, Rehearsal(scenario, simulation, note).before_step)
    else:
        simulation = Simulation(bench, stopped=stopped)
        simulator = Simulator(simulation)
    run_to_end(_serve(simulator, bench, host, seconds))
    behind = f", and fell {simulator.time_lost:.1f} s behind real time" if simulator.time_lost else ""
    note(f"Simulated {simulation.time:.1f} s{behind}.")
    if as_json:
        signals = simulation.signals()
        stations = {name: {key: signals[f"{name}.{key}"] for key in ("p_dc", "u_dc")} for name in bench.stations}
        print_json({"time": simulation.time, "time_lost": simulator.time_lost, "stations": stations})


def _introduce(scenario: "Scenario") -> None:
    if scenario.overrides_bench:
        note(f"warning: {scenario.name} has [override]. Give `mtdc-hil run` a bench file with the same changes.")
    when = "when a board gets its first command, as from `mtdc-hil run`" if scenario.supervised else "at once"
    note(f"The scenario's time begins {when}. Its expectations are not judged here.")


async def _serve(simulator: "Simulator", bench: "Bench", host: str | None, seconds: float | None) -> None:
    import asyncio
    import contextlib
    import signal

    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop.set))
    async with simulator.serve(bench, host) as served:
        width = max(map(len, served.stations))
        for name, station in served.stations.items():
            asked = bench.stations[name].link
            moved = "" if station.link == asked or host else f"  (not at the file's {asked and asked.endpoint})"
            note(f"{name:{width}}  {station.link}{moved}")
        note("Serving. Press Ctrl-C to stop." if seconds is None else f"Serving for {seconds:g} s.")
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), seconds)
