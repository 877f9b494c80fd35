"""A simulated bench in virtual time: the plant's equations behind one board for each station."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial

from firmware_interface.codec import Command
from firmware_interface.register_map import State
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench, DcGrid
from mtdc_hil.grid.laws import Law
from mtdc_hil.plant import events
from mtdc_hil.plant.board import Board
from mtdc_hil.plant.board_rules import HardLimits
from mtdc_hil.plant.equations import Equations, Port
from mtdc_hil.plant.events import Deviations
from mtdc_hil.plant.exponential import ExponentialStepper
from mtdc_hil.plant.matrices import DENSE_STATES
from mtdc_hil.plant.mmc.station import MmcStation
from mtdc_hil.plant.sensors import Sample, Sensors
from mtdc_hil.plant.steady_state import precharged, steady_state
from mtdc_hil.plant.stepper import Stepper

Watcher = Callable[[float, Mapping[str, float]], None]

_TRIP_BAND = 0.5  # either side of the nominal DC voltage
_DRIVING = 0.01  # the share of its rating from which a station counts as driving the DC voltage


class Simulation:
    """It starts at rest on `references`, by default the uncorrected ones, or with every station stopped.

    Each of `watchers` is given the time and the signals after every integration step and every event.
    """

    def __init__(
        self,
        bench: Bench,
        *,
        deviations: Deviations | None = None,
        seed: int = 0,
        stopped: bool = False,
        references: Mapping[str, Law] | None = None,
    ) -> None:
        deviations, references = deviations or Deviations(), references or {}
        self.bench = bench
        self.time = 0.0
        self.watchers: list[Watcher] = []
        self._lines = {line.name for line in bench.lines}
        self._open_lines: set[str] = set()
        self._require("line", deviations.resistance, self._lines)
        self._require("station", [*deviations.voltage_gain, *references], bench.stations)

        self._equations = Equations([_as_built(grid, deviations) for grid in bench.grids], deviations.slowness)
        has_mmc = any(station.dynamics.mmc for station in bench.stations.values())
        exponential = has_mmc and len(self._equations.names) <= DENSE_STATES
        self._stepper = ExponentialStepper(self._equations) if exponential else Stepper(self._equations)
        self._sensors: dict[str, Sensors] = {}
        self._nominal = {station.name: grid.u_dc for grid in bench.grids for station in grid.stations}
        self._obeyed: dict[str, Command] = {}
        self._sample_number = 0
        self._samples: dict[str, Sample] = {}
        self.boards: dict[str, Board] = {}
        for grid in bench.grids:
            for station in grid.stations:
                name = station.name
                self._sensors[name] = Sensors(station, grid.u_dc, deviations, seed)
                hard = HardLimits.of(station, grid.u_dc)
                command = Command() if stopped else station.command(references.get(name))._replace(sequence=1)
                self.boards[name] = Board(
                    hard,
                    command,
                    partial(self._drive, name),
                    partial(self._sense, name),
                    has_latch=station.dynamics.latch,
                )
        laws = {name: Law.of(command) for name, command in self._obeyed.items()}
        self._x = precharged(self._equations) if stopped else steady_state(self._equations, laws)
        self._ports = self._equations.ports(self._x)

    def advance(self, seconds: float) -> None:
        """Let time pass. The boards then have one new sample."""
        if not 0 <= seconds < math.inf:
            raise InputError(f"a simulation cannot advance by {seconds} s. Give a time of zero or more.")
        end, remaining = self.time + seconds, seconds
        while remaining > 0:
            self._x, length = self._stepper.step(self._x, remaining)
            remaining -= length
            self.time = end - remaining
            self._ports = self._equations.ports(self._x)
            for name, port in self._ports.items():
                self.boards[name].wait(length)
                self._protect(name, port)
            self._tell_watchers(self._ports)
        if seconds:
            self._sample_number += 1
            self._samples.clear()

    def apply(self, event: events.PlantEvent) -> None:
        if isinstance(event, events.LineEvent):
            self._require("line", [event.line], self._lines)
            self._switch_line(event)
        else:
            self._require("station", [event.station], self.boards)
            self._disturb_station(event)
        self._stepper.forget_jacobian()
        self._tell_watchers()

    def signals(self, ports: Mapping[str, Port] | None = None) -> dict[str, float]:
        """The true values, by names such as "mmc1.p_dc", "hub.u_dc" and "mmc1-hub.i"."""
        states = {f"{name}.state": float(board.state) for name, board in self.boards.items()}
        return self._equations.signals(self._x, ports) | states

    def _switch_line(self, event: events.LineEvent) -> None:
        if isinstance(event, events.LineTrip):
            self._open_lines.add(event.line)
            for row, branch in enumerate(self._equations.circuit.branches):
                if branch.line == event.line:
                    self._x[row] = 0.0
        else:
            self._open_lines.discard(event.line)
        self._equations.set_open_lines(self._open_lines)

    def _disturb_station(self, event: events.StationEvent) -> None:
        board, model = self.boards[event.station], self._equations.models[event.station]
        match event:
            case events.ReactiveLoad():
                load = event.q / self.bench.stations[event.station].u_ac ** 2
                if not -0.5 < load * model.source.reactance < math.inf:
                    raise InputError(
                        f'station "{event.station}": a reactive load of {event.q:g} var is out of range. '
                        "Keep a capacitive load below half of the AC source's short-circuit power."
                    )
                model.source = replace(model.source, load=load)
            case events.AcFault():
                model.source = replace(model.source, fault=event.resistance)
            case events.AcFaultEnd():
                model.source = replace(model.source, fault=None)
            case events.StationTrip():
                board.trip()
            case events.BoardFault():
                board.set_fault(event.fault)
            case events.BoardFaultEnd():
                board.set_fault(None)
            case events.BoardReset():
                board.reset()
            case events.Suppressor() if isinstance(model, MmcStation):
                model.suppressing = event.on
            case events.Suppressor():
                raise InputError(f'station "{event.station}" has no suppressor. Give it a [station.mmc] table.')

    def _drive(self, name: str, command: Command) -> None:
        command = self._sensors[name].in_true_volts(command)
        before = self._obeyed.get(name)
        if before and before[1:] == command[1:]:
            return  # most commands differ only in their sequence, to feed the watchdog
        if before and (before.control, before.reactive_control) != (command.control, command.reactive_control):
            self._stepper.forget_jacobian()
        self._obeyed[name] = command
        self._equations.models[name].obey(command)

    def _sense(self, name: str) -> Sample:
        if name not in self._samples:
            port = self._ports[name]
            ac = self._equations.models[name].measure(*port)
            self._samples[name] = self._sensors[name].sample(self._sample_number, port.u_dc, port.i_dc, ac)
        return self._samples[name]

    def _protect(self, name: str, port: Port) -> None:
        """Trip a station that drives the DC voltage further out of range. One that brings it back runs on."""
        error, board = port.u_dc / self._nominal[name] - 1, self.boards[name]
        if abs(error) <= _TRIP_BAND or board.state is not State.RUNNING:
            return
        p_ac = self._equations.models[name].measure(*port).p_ac
        if (p_ac if error > 0 else -p_ac) > _DRIVING * self.bench.stations[name].rating:
            board.trip()

    def _tell_watchers(self, ports: Mapping[str, Port] | None = None) -> None:
        if self.watchers:
            signals = self.signals(ports)
            for watcher in self.watchers:
                watcher(self.time, signals)

    def _require(self, kind: str, names: Collection[str], known: Collection[str]) -> None:
        for name in names:
            if name not in known:
                raise InputError(f'{self.bench.name} has no {kind} "{name}". It has: {", ".join(sorted(known))}.')


def _as_built(grid: DcGrid, deviations: Deviations) -> DcGrid:
    factors = deviations.resistance
    lines = (replace(line, resistance=line.resistance * factors.get(line.name, 1.0)) for line in grid.lines)
    return replace(grid, lines=tuple(lines))
