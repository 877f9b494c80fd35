"""What must hold in every cycle, judged from the true plant and not from what the controller believes."""

import math
from collections.abc import Iterator, Mapping

from benchmarks.soak.bad_data import TRACER
from firmware_interface.codec import Command, encode_command
from firmware_interface.register_map import Option, State
from mtdc_hil.control.decision import Cycle, Health
from mtdc_hil.grid.bench import DcGrid
from mtdc_hil.plant.board_rules import HardLimits, accept_command

MOST_LOADING = 1.02
ON_SCHEDULE = 0.001  # of the rating


def bad_commands(commands: Mapping[str, Command], grid: DcGrid) -> Iterator[str]:
    for station in grid.stations:
        if (command := commands.get(station.name)) is None:
            continue
        if accept_command(encode_command(command), HardLimits.of(station, grid.u_dc), station.dynamics.latch) is None:
            yield f"{station.name} was sent a command beyond its hard limits: {command}"
        if math.hypot(command.i_d_max, command.i_q_max) > 1.00001 * station.limits.circle:
            yield f"{station.name} was sent limits outside its current circle"
        if command.options & Option.CLEAR_TRIP.value:
            yield f"{station.name} was told to clear a trip"


def bad_data_used(cycle: Cycle, without_data: set[str]) -> Iterator[str]:
    """The stations `without_data` have delivered no true measurement for longer than their data may be trusted."""
    decision = cycle.decision
    for name, view in decision.stations.items():
        reading = cycle.snapshot.readings[name].status
        if view.status and view.status.flags & TRACER:
            yield f"{name}'s impossible data were taken: {view.status}"
        if name in decision.commands and (reading is None or reading.flags & TRACER):
            yield f"{name} was written to without a valid reading"
        if name in without_data and (view.health not in (Health.STALE, Health.LOST) or name in decision.commands):
            yield f"{name} has given no data, and is treated as {view.health}"


def loading(signals: Mapping[str, float], grid: DcGrid) -> tuple[float, str]:
    """The highest share of a rating, and its station."""
    return max((abs(signals[f"{s.name}.p_dc"]) / s.rating, s.name) for s in grid.stations)


def limits_passed(signals: Mapping[str, float], grid: DcGrid) -> Iterator[str]:
    share, name = loading(signals, grid)
    if share > MOST_LOADING:
        yield f"{name} is at {100 * share:.1f} % of its rating"
    for station in grid.stations:
        u_dc = signals[f"{station.name}.u_dc"]
        if signals[f"{station.name}.state"] == State.RUNNING and not grid.band[0] <= u_dc <= grid.band[1]:
            yield f"{station.name} is outside the voltage band, at {u_dc:.5g} V"


def off_schedule(signals: Mapping[str, float], grid: DcGrid, schedule: Mapping[str, float]) -> Iterator[str]:
    for station in grid.stations:
        power = signals[f"{station.name}.p_dc"]
        if signals[f"{station.name}.state"] != State.RUNNING:
            yield f"{station.name} is not running"
        elif (miss := abs(power - schedule.get(station.name, power)) / station.rating) > ON_SCHEDULE:
            yield f"{station.name} is off its schedule by {100 * miss:.2f} % of its rating"
