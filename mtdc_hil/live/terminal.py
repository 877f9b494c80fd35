"""The run in a terminal: a live table under a log of events, or plain lines when piped.

A thread of its own does all the writing, so a terminal that is slow, paused or closed never delays a cycle.
"""

import contextlib
import logging
import os
import threading
from collections import deque
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live
from rich.text import Text

from mtdc_hil.control.decision import Cycle
from mtdc_hil.grid.bench import Bench
from mtdc_hil.live.status_table import StatusTable

_REFRESH = 0.2
_PLAIN_LINE_EVERY = 1.0
_KEPT_MESSAGES = 2000
_EXIT_TIMEOUT = 2.0  # seconds that the exit waits for a reader
_STYLES = {"warning": "yellow", "error": "bold red"}


class Terminal(logging.Handler):
    """It also shows the package's log, which would otherwise be written from inside the control loop."""

    def __init__(self, bench: Bench, console: Console) -> None:
        super().__init__()
        self._table = StatusTable(bench)
        self._console = console
        self._messages: deque[tuple[str, str]] = deque(maxlen=_KEPT_MESSAGES)
        self._cycle: Cycle | None = None
        self._next_line = _PLAIN_LINE_EVERY
        self._ended = threading.Event()

    def observe(self, cycle: Cycle) -> None:
        self._cycle = cycle
        for event in cycle.decision.events:
            self.say(f"{event.time:7.2f} s  {event.message}", _STYLES.get(event.level, ""))

    def say(self, message: str, style: str = "") -> None:
        self._messages.append((message, style))

    def emit(self, record: logging.LogRecord) -> None:
        level = record.levelname.lower()
        self.say(f"{level}: {record.getMessage()}" if level in _STYLES else record.getMessage(), _STYLES.get(level, ""))

    @contextlib.contextmanager
    def shown(self) -> Iterator["Terminal"]:
        logger = logging.getLogger("mtdc_hil")
        logger.setLevel(logging.INFO)
        logger.addHandler(self)
        thread = threading.Thread(target=self._show, name="terminal", daemon=True)
        thread.start()
        try:
            yield self
        finally:
            logger.removeHandler(self)
            self._ended.set()
            thread.join(_EXIT_TIMEOUT)

    def _show(self) -> None:
        try:
            if self._console.is_terminal and not self._console.is_dumb_terminal:
                self._show_live()
            else:
                self._show_plain()
        except (OSError, SystemExit):
            # The reader has gone, as after `| head`. What is still to be printed goes nowhere.
            with contextlib.suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._console.file.fileno())

    def _show_live(self) -> None:
        with Live(console=self._console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False) as live:
            for _ in self._refreshes():
                if self._cycle:
                    live.update(Text("\n") + self._table.table(self._cycle))
                while self._messages:
                    self._console.print(Text(*self._messages.popleft()))
                live.refresh()

    def _show_plain(self) -> None:
        for ended in self._refreshes():
            lines = [self._messages.popleft()[0] for _ in range(len(self._messages))]
            cycle = self._cycle
            if cycle and ended:
                lines += ["", self._table.table(cycle).plain]
            elif cycle and cycle.snapshot.time >= self._next_line:
                self._next_line = (cycle.snapshot.time // _PLAIN_LINE_EVERY + 1) * _PLAIN_LINE_EVERY
                lines.append(self._table.line(cycle))
            if lines:
                print(*lines, sep="\n", file=self._console.file, flush=True)

    def _refreshes(self) -> Iterator[bool]:
        while not self._ended.wait(_REFRESH):
            yield False
        yield True
