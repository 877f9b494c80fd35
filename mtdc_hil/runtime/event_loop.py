"""How every event loop of ours is run, in the caller's thread or in one of its own."""

import asyncio
import contextlib
import gc
import sys
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

from mtdc_hil.runtime.windows import fine_timers

_T = TypeVar("_T")
LoopFactory = Callable[[], asyncio.AbstractEventLoop]

# How long another thread may keep the interpreter from the control loop, in seconds.
_SWITCH_INTERVAL = 0.0005
_LONGEST_WAIT = 0.1  # Windows does not interrupt a wait for Ctrl-C


def new_event_loop() -> asyncio.AbstractEventLoop:
    """uvloop's where it exists: its wake-ups are more punctual."""
    try:
        from uvloop import new_event_loop as new
    except ImportError:
        return asyncio.new_event_loop()
    return new()


def run_to_end(job: Coroutine[Any, Any, _T], new_loop: LoopFactory = new_event_loop) -> _T:
    with _TUNING, fine_timers(), asyncio.Runner(loop_factory=new_loop) as runner:
        # Before Python 3.13, asyncio's clock on Windows ticks every 15.6 ms, and any timer within a tick fires at once.
        if (fine := time.get_clock_info("perf_counter").resolution) < time.get_clock_info("monotonic").resolution:
            vars(runner.get_loop()).update(time=time.perf_counter, _clock_resolution=fine)
        return runner.run(job)


class _Tuning:
    """The interpreter's settings for punctual cycles. They are the program's own again once the last loop has ended."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._intervals: list[float] = []

    def __enter__(self) -> None:
        with self._lock:
            self._intervals.append(sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_INTERVAL)
            gc.freeze()  # a full collection of all that was imported would take several periods

    def __exit__(self, *_: object) -> None:
        with self._lock:
            sys.setswitchinterval(self._intervals.pop())
            if not self._intervals:
                gc.unfreeze()


_TUNING = _Tuning()


class LoopThread:
    """Runs a job on an event loop in a new thread. Once the job has failed, whatever waits for it raises its error."""

    def __init__(self, name: str, job: Coroutine[Any, Any, object], new_loop: LoopFactory = new_event_loop) -> None:
        self._loop = new_loop()
        self._task = self._loop.create_task(job)
        self._ended: Future[None] = Future()
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def wait(self, seconds: float = _LONGEST_WAIT, *others: Future[Any]) -> bool:
        """Whether the job has ended. It returns early if that, or one of the `others`, does."""
        wait([self._ended, *others], seconds, FIRST_COMPLETED)
        return self._ended.done() and self._ended.result() is None

    def result_of(self, future: Future[_T]) -> _T:
        while not self.wait(_LONGEST_WAIT, future) and not future.done():
            pass
        return future.result(0)

    def call(self, function: Callable[[], _T]) -> _T:
        async def on_the_loop() -> _T:
            return function()

        self.wait(0)
        return self.result_of(asyncio.run_coroutine_threadsafe(on_the_loop(), self._loop))

    def call_soon(self, function: Callable[[], object]) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(function)

    def close(self) -> None:
        """Cancel the job, and wait until it has cleaned up."""
        self.call_soon(self._task.cancel)
        while not self.wait():
            pass

    def _run(self) -> None:
        async def finish() -> None:
            with contextlib.suppress(asyncio.CancelledError):
                await self._task

        try:
            run_to_end(finish(), lambda: self._loop)
            self._ended.set_result(None)
        except BaseException as error:
            self._ended.set_exception(error)
