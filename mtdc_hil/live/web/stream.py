"""What each open page is sent over its WebSocket.

A page gets the bench, and then one update each time it asks. So nothing queues for a page that stalls, and what a
page receives is never older than its last question.
"""

import asyncio
import secrets
import time
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from mtdc_hil.grid.bench import Bench, DcGrid
from mtdc_hil.live.remote.feed import Arrival, Backlog, Feed
from mtdc_hil.live.remote.telemetry import cycle_document, encode, event_document
from mtdc_hil.reading.prefixes import prefix_for
from mtdc_hil.runtime.repeats import FoldedLog, Row

MAX_READERS = 16
_INTERVAL = 0.1
_TREND_SECONDS = 60
_LOG_ROWS = 200
_PATIENCE = 30.0  # seconds for which a reader that has stalled keeps its place


class Stream:
    def __init__(self, bench: Bench, *, control: bool) -> None:
        self.feed = Feed(_INTERVAL)
        self.readers: set[asyncio.Transport | None] = set()
        self._greeting = encode(
            {
                "run": secrets.token_hex(8),
                "name": bench.name,
                "control": control,
                "period": bench.supervisor.period,
                "trend_seconds": _TREND_SECONDS,
                "grids": [_grid_document(grid) for grid in bench.grids],
            }
        )
        self._names = list(bench.stations)
        self._trend: Backlog[str] = Backlog(round(_TREND_SECONDS / _INTERVAL))
        self._shown: Arrival | None = None
        self._state = "null"
        self._log = FoldedLog(_LOG_ROWS)
        self._logged, self._log_rows = 0, "[]"
        self._updated = asyncio.Event()
        self._ended = False

    async def run(self) -> None:
        """Encode each update once, however many pages are open."""
        while not self._ended:
            await self.feed.tick()
            self._ended = self.feed.closing.is_set()
            arrival = self.feed.sample
            if arrival is not None and arrival is not self._shown:
                state = cycle_document(arrival)
                stations = [state["stations"][name] for name in self._names]
                signals = ([station[key] for station in stations] for key in ("p_dc", "schedule", "u_dc"))
                self._trend.extend([encode([state["time"], *signals])])
                self._shown, self._state = arrival, encode(state)
            if events := self.feed.events.after(self._logged):
                for _, event in events:
                    self._log.add(event)
                self._logged, self._log_rows = events[-1][0], encode([_row_document(row) for row in self._log.rows])
            self._updated.set()
            self._updated.clear()

    async def serve(self, request: web.BaseRequest) -> web.StreamResponse:
        if len(self.readers) >= MAX_READERS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_READERS} pages are open already. Close one.")
        socket = web.WebSocketResponse(compress=False, max_msg_size=256, timeout=1)
        transport = request.transport
        self.readers.add(transport)
        try:
            await socket.prepare(request)
            with suppress(ConnectionError):
                await self._update(socket)
        except TimeoutError:
            if transport is not None:
                transport.abort()  # a close would wait for the reader to take what is buffered
        finally:
            self.readers.discard(transport)
        return socket

    async def _update(self, socket: web.WebSocketResponse) -> None:
        await socket.send_str(self._greeting)
        events_sent = rows_sent = logged = 0
        last = False
        while not last:
            async with asyncio.timeout(_PATIENCE):
                if (await socket.receive()).type is not WSMsgType.TEXT:
                    return
                if not self._ended:
                    await self._updated.wait()
                last = self._ended
                events, rows = self.feed.events.after(events_sent), self._trend.after(rows_sent)
                events_sent = events[-1][0] if events else events_sent
                rows_sent = rows[-1][0] if rows else rows_sent
                log, logged = "null" if logged == self._logged else self._log_rows, self._logged
                age = None if self._shown is None else time.monotonic() - self._shown.at
                await socket.send_str(
                    f'{{"age":{encode(age)},"state":{self._state},"trend":[{",".join(row for _, row in rows)}],'
                    f'"events":{encode([event_document(*event) for event in events])},"log":{log}}}'
                )


def _row_document(row: Row) -> dict[str, Any]:
    return {
        "first": row.first.time,
        "last": row.last.time,
        "times": row.times,
        "level": row.last.level,
        "station": row.last.station,
        "message": row.message,
    }


def _grid_document(grid: DcGrid) -> dict[str, Any]:
    scales = {"W": grid.largest_rating, "V": grid.u_dc, "A": grid.largest_rating / grid.u_dc}
    return {
        "u_dc": grid.u_dc,
        "band": grid.band,
        "scales": {unit: (scale, *prefix_for(scale)) for unit, scale in scales.items()},
        "stations": [
            {
                "name": station.name,
                "rating": station.rating,
                "balancing": station.balancing,
                "circle": station.limits.circle,
                "measured": sorted(station.capabilities.measured),
            }
            for station in grid.stations
        ],
        "junctions": grid.junctions,
        "lines": [{"name": x.name, "from": x.from_node, "to": x.to_node, "i_max": x.i_max} for x in grid.lines],
    }
