"""The phases of a run, as one table."""

from enum import IntEnum, auto

from mtdc_hil.control.decision import Mode


class Phase(IntEnum):
    TAKING_OVER = auto()
    STARTING = auto()
    RUNNING = auto()
    HOLDING = auto()
    STOPPING = auto()
    LEAVING = auto()  # the boards that go on running switch their watchdogs off
    FINISHED = auto()


class Cue(IntEnum):
    ALL_ANSWERED = auto()
    STARTS = auto()  # a station is being started
    FOLLOWS = auto()
    HOLDS = auto()
    STOP = auto()  # by request, or after a failure
    DONE = auto()  # or its deadline has passed
    ABANDON = auto()  # nothing more may be written


ACTIVE = Phase.STARTING, Phase.RUNNING, Phase.HOLDING

_TABLE = (
    ((Phase.TAKING_OVER,), Cue.ALL_ANSWERED, Phase.STARTING),
    (ACTIVE, Cue.STARTS, Phase.STARTING),
    (ACTIVE, Cue.FOLLOWS, Phase.RUNNING),
    (ACTIVE, Cue.HOLDS, Phase.HOLDING),
    (ACTIVE, Cue.STOP, Phase.STOPPING),
    ((Phase.STOPPING,), Cue.DONE, Phase.LEAVING),
    ((Phase.LEAVING,), Cue.DONE, Phase.FINISHED),
    (tuple(Phase), Cue.ABANDON, Phase.FINISHED),
)
SHOWN_AS = {phase: Mode.STOPPING if phase is Phase.LEAVING else Mode[phase.name] for phase in Phase}
NEXT = {(phase, cue): following for phases, cue, following in _TABLE for phase in phases}
