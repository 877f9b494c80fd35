"""A run of `mtdc-hil run` itself, over sockets, with real signals and its real exit status. It needs POSIX.

Its phase is told from what the boards are sent.
"""

import asyncio
import contextlib
import itertools
import re
import signal
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.soak.runs.plan import AIMS, Phase, Plan, Trouble
from benchmarks.soak.runs.run import Run
from benchmarks.soak.runs.verdict import AFTERWARDS, Exit
from firmware_interface.codec import decode_command
from mtdc_hil.grid.bench import Bench
from mtdc_hil.runtime.simulator import serve_on_loopback
from tests.support.program import PROGRAM

_TROUBLES = (Trouble.STALL, Trouble.STALL_AFTER_READ, Trouble.SIGNAL)


def seeds_from(first: int) -> Iterator[int]:
    """Those whose trouble is done to the process. Holding needs an operator's page, and is left to virtual time."""
    aims = {row for row, (trouble, phase) in enumerate(AIMS) if trouble in _TROUBLES and phase is not Phase.HOLDING}
    return (seed for seed in itertools.count(first) if seed % len(AIMS) in aims)


class ProcessRun(Run):
    _process: asyncio.subprocess.Process

    def __init__(self, plan: Plan, record: Path | None = None) -> None:
        super().__init__(plan)
        self._options = ["--start"] * plan.start + (["--record", str(record.resolve())] if record else [])
        self.plant.before_write = self._before_write
        *_, last = self.plant.simulation.boards.values()
        read = last.read_registers

        def reading(address: int, count: int) -> bytes:
            self._enter(self._phase)
            self._stop_if_due()
            self._strike_if_due(Trouble.STALL_AFTER_READ, Trouble.SIGNAL)
            return read(address, count)

        last.read_registers = reading

    def play(self) -> Exit | None:
        with tempfile.TemporaryDirectory() as folder:
            return asyncio.run(self._play(Path(folder)))

    async def _play(self, folder: Path) -> Exit | None:
        async with serve_on_loopback(self.plan.bench, self.plant.simulation) as served:
            _write_files(folder, served, self.plan.schedule)
            arguments = ["run", folder / "bench.toml", "--schedule", folder / "schedule.csv", *self._options]
            with (folder / "log").open("wb") as log:
                self._process = await asyncio.create_subprocess_exec(*PROGRAM, *arguments, stdout=log, stderr=log)
            try:
                while self._process.returncode is None and self.plant.time < self._deadline:
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(self._process.wait(), 0.1)
                status, time = self._process.returncode, self.plant.time
            finally:
                self._send(signal.SIGKILL)
                await self._process.wait()
            await asyncio.sleep(AFTERWARDS)
        said = (folder / "log").read_text(encoding="utf-8")
        if status not in (None, 0, 1) or "Traceback" in said:
            raise RuntimeError(f"{self.plan} ended with status {status}:\n{said}")
        return None if status is None else Exit(time, said.splitlines()[-1] if status else None)

    def _before_write(self, data: bytes) -> None:
        self._strike_if_due(Trouble.STALL)
        if not decode_command(data).watchdog_ms:
            self._enter(Phase.LEAVING)
            self._strike_if_due(*_TROUBLES)
        elif self._stopping:
            self._enter(Phase.STOPPING)
        else:
            self._enter(Phase.RUNNING if self.plant.all_running else Phase.START)

    def _stall(self, seconds: float) -> None:
        self._send(signal.SIGSTOP)
        self.plant.simulation.at(self.plant.time + seconds, lambda: self._send(signal.SIGCONT))

    def _signal(self, *, interrupt: bool) -> None:
        self._send(signal.SIGINT if interrupt else signal.SIGTERM)

    def _send(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            self._process.send_signal(number)


def _write_files(folder: Path, served: Bench, schedule: dict[str, float]) -> None:
    text = re.sub(r"^link = .*\n", "", served.sources[served.name].decode(), flags=re.MULTILINE)
    for name, station in served.stations.items():
        text = text.replace(f'name = "{name}"', f'name = "{name}"\nlink = "{station.link.url}"')
    (folder / "bench.toml").write_text(text, encoding="utf-8")
    header, row = ",".join(f"{name} [W]" for name in schedule), ",".join(map(repr, schedule.values()))
    (folder / "schedule.csv").write_text(f"time [s],{header}\n0,{row}\n", encoding="utf-8")
