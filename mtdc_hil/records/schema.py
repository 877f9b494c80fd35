"""What a record holds of a cycle. These names are the file's, and stay when the core's change.

A record names its own fields in its header. So a new field is one line here, and needs a default in the core for the
records that lack it. A field that the core renames becomes `Renamed`. Any other change raises `FORMAT`, and needs a
step in `migration`.
"""

from firmware_interface.codec import Command, Status
from firmware_interface.register_map import Control, OnTimeout, ReactiveControl, State
from mtdc_hil.control.decision import Cycle, Decision, Event, Health, Mode, Outcome, StationView
from mtdc_hil.control.snapshot import Reading, Request, Requests, Snapshot
from mtdc_hil.records.rows import Row, by_name, many, one, optional

FORMAT = 2

STATUS = Row(
    "Status",
    Status,
    state=State,
    **dict.fromkeys(("flags", "sample", "sequence"), int),
    **dict.fromkeys(("u_dc", "i_dc", "p_dc", "u_ac", "p_ac", "q_ac", "i_d", "i_q"), float),
)
COMMAND = Row(
    "Command",
    Command,
    sequence=int,
    control=Control,
    reactive_control=ReactiveControl,
    watchdog_ms=int,
    on_timeout=OnTimeout,
    options=int,
    **dict.fromkeys(("p_ref", "u_ref", "droop", "deadband", "margin", "reactive_ref", "i_d_max", "i_q_max"), float),
)
READING = Row(
    "Reading", Reading, status=optional(STATUS), age=float, command=optional(COMMAND), error=str | None, withheld=bool
)
REQUESTS = Row(
    "Requests", Requests, schedule=dict[str, float], hold=bool, stop=bool, start=bool, dry_run=bool, failure=str
)
REQUEST = Row("Request", Request, id=int, kind=str, origin=str, station=str | None, refusal=str, repeats=int)
SNAPSHOT = Row(
    "Snapshot",
    Snapshot,
    time=float,
    readings=by_name(READING),
    requests=one(REQUESTS),
    received=many(REQUEST),
)
STATION_VIEW = Row(
    "StationView",
    StationView,
    health=Health,
    status=optional(STATUS),
    **dict.fromkeys(("schedule", "target", "p_ref"), float | None),
    **dict.fromkeys(("trim", "i_d_limit", "i_q_limit"), float),
    note=str,
)
EVENT = Row("Event", Event, time=float, level=str, kind=str, station=str | None, message=str)
OUTCOME = Row("Outcome", Outcome, request=int, refusal=str)
DECISION = Row(
    "Decision",
    Decision,
    commands=by_name(COMMAND),
    read_back=frozenset[str],
    stations=by_name(STATION_VIEW),
    line_currents=dict[str, float],
    mode=Mode,
    reason=str,
    events=many(EVENT),
    failure=str | None,
    unresolved=str | None,
    outcomes=many(OUTCOME),
)
CYCLE = Row(
    "Cycle",
    Cycle,
    number=int,
    snapshot=one(SNAPSHOT),
    decision=one(DECISION),
    duration=float,
    lateness=float,
    missed=int,
    unread=int,
)
FIELDS = {name: tuple(row.shapes) for name, row in CYCLE.with_nested().items()}
