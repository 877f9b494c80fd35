"""The controller and a simulated bench in virtual time, joined by the same bytes that a wire would carry."""

from collections.abc import Iterable

from firmware_interface.board import NoAnswer, RegisterError
from firmware_interface.codec import CodecError, Command, decode_command, decode_status, encode_command
from firmware_interface.register_map import COMMAND_BLOCK, STATUS_BLOCK
from mtdc_hil.control.controller import Controller
from mtdc_hil.control.decision import Cycle, Observer
from mtdc_hil.control.inbox import RequestInbox
from mtdc_hil.control.snapshot import Reading, Snapshot
from mtdc_hil.grid.bench import Bench
from mtdc_hil.plant.simulation import Simulation


class VirtualRig:
    """A request that gets no answer keeps its link busy for the bench's timeout, as it does on a wire."""

    def __init__(
        self,
        bench: Bench,
        *,
        simulation: Simulation | None = None,
        inbox: RequestInbox | None = None,
        observers: Iterable[Observer] = (),
    ) -> None:
        self.bench = bench
        self.simulation = simulation or Simulation(bench)
        self.inbox = inbox or RequestInbox(bench)
        self.observers = list(observers)
        self.restart_supervisor()

    @property
    def time(self) -> float:
        return self.simulation.time

    def restart_supervisor(self) -> None:
        """Put a new controller, which knows nothing of the old one's commands, in its place."""
        self._controller = Controller(self.bench)
        self._cycles = 0
        self._read_back = frozenset(self.bench.stations)
        self._busy_until = dict.fromkeys(self.bench.stations, 0.0)
        self._errors: dict[str, str] = {}

    def exchange(self) -> Cycle:
        """Read, decide and write, with no time passing."""
        readings = {name: self._read(name) for name in self.bench.stations}
        snapshot = Snapshot(self.time, readings, *self.inbox.take())
        decision = self._controller.step(snapshot)
        self._read_back = decision.read_back
        for name, command in decision.commands.items():
            self._write(name, command)
        cycle = Cycle(self._cycles, snapshot, decision)
        self._cycles += 1
        for observer in self.observers:
            observer.observe(cycle)
        return cycle

    def step(self) -> Cycle:
        """One cycle, and then one period of the plant."""
        cycle = self.exchange()
        self.simulation.advance(self.bench.supervisor.period)
        return cycle

    def run(self, seconds: float) -> Cycle:
        """The nearest whole number of cycles, and at least one. Gives the last."""
        for _ in range(round(seconds / self.bench.supervisor.period) - 1):
            self.step()
        return self.step()

    def _read(self, name: str) -> Reading:
        if self.time < self._busy_until[name]:
            return Reading(error=self._errors.pop(name, None))
        board, command = self.simulation.boards[name], None
        try:
            status = decode_status(board.read_registers(STATUS_BLOCK.address, STATUS_BLOCK.count))
            if name in self._read_back:
                command = decode_command(board.read_registers(COMMAND_BLOCK.address, COMMAND_BLOCK.count))
        except (NoAnswer, RegisterError, CodecError) as error:
            self._note_failure(name, error)
            return Reading(error=self._errors.pop(name))
        return Reading(status, 0.0, command, self._errors.pop(name, None))

    def _write(self, name: str, command: Command) -> None:
        try:
            self.simulation.boards[name].write_registers(COMMAND_BLOCK.address, encode_command(command))
        except (NoAnswer, RegisterError, CodecError) as error:
            self._note_failure(name, error)

    def _note_failure(self, name: str, error: Exception) -> None:
        if isinstance(error, NoAnswer):
            self._busy_until[name] = self.time + self.bench.supervisor.timeout - 1e-9
        self._errors[name] = str(error) or "no answer"
