"""The run in a terminal: a live table under a log of events, or plain lines when piped.

A thread of its own does all the writing, so a terminal that is slow, paused or closed never delays a cycle.
"""

import contextlib
import logging
import math
import threading
from collections import deque
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live
from rich.text import Text

from mtdc_hil.control.decision import Cycle, Event, Mode
from mtdc_hil.grid.bench import Bench
from mtdc_hil.live.status_table import StatusTable
from mtdc_hil.runtime.repeats import FoldedLog

_REFRESH = 0.2
_PLAIN_LINE_EVERY = 1.0
_REPEATS_EVERY = 10.0
_KEPT_MESSAGES = 500
_EXIT_TIMEOUT = 2.0  # seconds that the exit waits for a reader
_STYLES = {"warning": "yellow", "error": "bold red"}


class Terminal(logging.Handler):
    """It also shows the package's log, which would otherwise be written from inside the control loop."""

    def __init__(self, bench: Bench, console: Console) -> None:
        super().__init__()
        self._table = StatusTable(bench)
        self._console = console
        self._remarks: deque[tuple[float, Text]] = deque(maxlen=_KEPT_MESSAGES)
        self._log = FoldedLog(_KEPT_MESSAGES)
        self._log_lock = threading.Lock()
        self._printed: dict[int, int] = {}  # how many of each row's events
        self._repeats_due = -math.inf
        self._cycle: Cycle | None = None
        self._before_stop: Cycle | None = None
        self._next_line = _PLAIN_LINE_EVERY
        self._ended = threading.Event()

    def observe(self, cycle: Cycle) -> None:
        self._cycle = cycle
        if cycle.decision.mode in (Mode.STARTING, Mode.RUNNING, Mode.HOLDING):
            self._before_stop = cycle
        for event in cycle.decision.events:
            with self._log_lock:
                self._log.add(event)

    def say(self, message: str, style: str = "") -> None:
        """It takes no lock, so a signal handler may call it."""
        self._remarks.append((self._time, Text(message, style)))

    def emit(self, record: logging.LogRecord) -> None:
        with self._log_lock:
            self._log.add(Event(self._time, record.levelname.lower(), "log", None, record.getMessage()))

    @contextlib.contextmanager
    def shown(self) -> Iterator["Terminal"]:
        logger = logging.getLogger("mtdc_hil")
        logger.setLevel(logging.INFO)
        logger.addHandler(self)
        is_live = self._console.is_terminal and not self._console.is_dumb_terminal
        thread = threading.Thread(target=self._show_live if is_live else self._show_plain, name="terminal", daemon=True)
        thread.start()
        try:
            yield self
        finally:
            logger.removeHandler(self)
            self._ended.set()
            thread.join(_EXIT_TIMEOUT)

    def _show_live(self) -> None:
        with Live(console=self._console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False) as live:
            for ended in self._refreshes():
                if self._cycle:
                    live.update(Text("\n") + self._table.table(self._cycle, self._before_stop if ended else None))
                for line in self._news(ended):
                    self._console.print(line)
                live.refresh()

    def _show_plain(self) -> None:
        for ended in self._refreshes():
            lines = [line.plain for line in self._news(ended)]
            cycle = self._cycle
            if cycle and ended:
                lines += ["", self._table.table(cycle, self._before_stop).plain]
            elif cycle and cycle.snapshot.time >= self._next_line:
                self._next_line = (cycle.snapshot.time // _PLAIN_LINE_EVERY + 1) * _PLAIN_LINE_EVERY
                lines.append(self._table.line(cycle))
            if lines:
                print(*lines, sep="\n", file=self._console.file, flush=True)

    @property
    def _time(self) -> float:
        return self._cycle.snapshot.time if self._cycle else 0.0

    def _news(self, ended: bool) -> list[Text]:
        """Repeats wait for their turn or for something new, so the lines stay in the order of time."""
        with self._log_lock:
            rows = self._log.rows
        lines = [self._remarks.popleft() for _ in range(len(self._remarks))]
        changed = [row for row in rows if row.times != self._printed.get(row.number)]
        any_new = any(row.number not in self._printed for row in changed)
        if not (lines or any_new or ended or self._time >= self._repeats_due):
            return []
        if any(row.times > 1 for row in changed):
            self._repeats_due = self._time + _REPEATS_EVERY
        lines[:0] = [(row.last.time, _line(row.last, row.times - self._printed.get(row.number, 0))) for row in changed]
        self._printed = {row.number: row.times for row in rows}
        return [line for _, line in sorted(lines, key=lambda line: line[0])]

    def _refreshes(self) -> Iterator[bool]:
        while not self._ended.wait(_REFRESH):
            yield False
        yield True


def _line(event: Event, times: int) -> Text:
    head = f"{event.time:7.2f} s  " if event.kind != "log" else f"{event.level}: " if event.level in _STYLES else ""
    tail = f" (and {times - 1} like it before)" if times > 1 else ""
    return Text(head + event.message + tail, _STYLES.get(event.level, ""))
