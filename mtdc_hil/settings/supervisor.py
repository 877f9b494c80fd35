"""How the supervisor behaves: the `[supervisor]` and `[safe_stop]` tables of a bench."""

from dataclasses import dataclass
from enum import StrEnum

from firmware_interface.register_map import OnTimeout


class VoltageLevel(StrEnum):
    UNCORRECTED = "uncorrected"  # the balancing station keeps the voltage that plain droop gives it
    LEAST_LOSS = "least-loss"  # as high as the band allows


class StopAction(StrEnum):
    HOLD = "hold"  # as on any exit: stop what the run started, and leave the rest on their references
    RAMP_DOWN = "ramp-down"  # bring every station to zero power, and leave it running
    STOP = "stop"  # bring every station to zero power, and stop it


@dataclass(frozen=True)
class SupervisorSettings:
    period: float
    response_time: float  # the slowest station's time constant
    gain: float  # the share of the measured error that one cycle corrects
    trim_limit: float  # as a share of each station's rating
    timeout: float  # for one request to a device
    stale_after: float
    lost_after: float
    watchdog: float  # 0 is off
    on_timeout: OnTimeout = OnTimeout.HOLD
    imbalance_limit: float = 0.1  # of the sum of the currents, as a share of the largest rating
    voltage_level: VoltageLevel = VoltageLevel.UNCORRECTED

    @property
    def stops_on_timeout(self) -> bool:
        return self.on_timeout is OnTimeout.STOP

    @classmethod
    def defaults(cls, period: float = 0.02, response_time: float = 0.1) -> "SupervisorSettings":
        stale_after = max(5 * period, 0.25)
        return cls(
            period=period,
            response_time=response_time,
            gain=min(0.5, period / response_time),
            trim_limit=0.5,
            timeout=0.5,
            stale_after=stale_after,
            lost_after=4 * stale_after,
            watchdog=min(4 * stale_after, 65.0),
        )


@dataclass(frozen=True)
class SafeStop:
    """How the run ends when trouble outlasts the controller's means."""

    action: StopAction = StopAction.HOLD
    after_link_trouble: float = 30.0  # a station stays stale, lost or refusing, or the trim stays at its limit
    after_violation: float = 3.0  # a rating, a line limit or the voltage band stays exceeded
