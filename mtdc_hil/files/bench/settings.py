"""The `[supervisor]` and `[safe_stop]` tables of a bench file."""

from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import model_validator

from firmware_interface.register_map import OnTimeout
from mtdc_hil.reading.fields import Choice, Number, Quantity
from mtdc_hil.reading.toml_file import Table
from mtdc_hil.settings.supervisor import SafeStop, StopAction, SupervisorSettings, VoltageLevel

_Duration = Annotated[float, Quantity("s", above=0, at_most=86400)]
_AS_SHOWN = 1 - 1e-5  # a least time is still enough when it is typed with the digits that a message gives


def _given(table: Table, *keys: str) -> dict[str, Any]:
    return {key: getattr(table, key) for key in table.model_fields_set if not keys or key in keys}


class SupervisorTable(Table):
    period: Annotated[float, Quantity("s", at_least=0.001, at_most=10)] | None = None
    response_time: Annotated[float, Quantity("s", above=0, at_most=600)] | None = None
    gain: Annotated[float, Number(above=0, at_most=1)] | None = None
    trim_limit: Annotated[float, Quantity("%", above=0, at_most=10)] | None = None
    imbalance_limit: Annotated[float, Quantity("%", above=0, at_most=10)] | None = None
    timeout: Annotated[float, Quantity("s", at_least=0.001, at_most=60)] | None = None
    stale_after: _Duration | None = None
    lost_after: _Duration | None = None
    watchdog: Annotated[float, Quantity("s", at_least=0, at_most=65.535)] | None = None  # the register holds 16 bits
    on_timeout: Annotated[OnTimeout, Choice(OnTimeout)] | None = None
    voltage_level: Annotated[VoltageLevel, Choice(VoltageLevel)] | None = None

    def settings(self) -> SupervisorSettings:
        defaults = SupervisorSettings.defaults(**_given(self, "period", "response_time"))
        if self.stale_after is not None:
            defaults = replace(defaults, lost_after=defaults.lost_after * self.stale_after / defaults.stale_after)
        return replace(defaults, **_given(self))

    @model_validator(mode="after")
    def _times_fit_together(self) -> Self:
        times = self.settings()
        for key in ("stale_after", "watchdog"):
            if 0 < getattr(times, key) < 2 * times.period * _AS_SHOWN:
                raise ValueError(
                    f"{key} is {getattr(times, key):g} s, so it would run out on a healthy bench. "
                    f"Make it at least two periods, {2 * times.period:g} s."
                )
        if times.lost_after < times.stale_after * _AS_SHOWN:
            raise ValueError(
                f"lost_after is {times.lost_after:g} s, but a station is stale before it is lost. "
                f"Make it at least stale_after, {times.stale_after:g} s."
            )
        if times.stops_on_timeout and times.watchdog == 0:
            raise ValueError('on_timeout = "stop" does nothing while the watchdog is off. Set watchdog above 0 s.')
        return self


class SafeStopTable(Table):
    action: Annotated[StopAction, Choice(StopAction)] | None = None
    after_link_trouble: _Duration | None = None
    after_violation: _Duration | None = None

    def settings(self, period: float) -> SafeStop:
        """Relief takes several cycles, however long they are."""
        defaults = SafeStop(after_violation=max(SafeStop.after_violation, 10 * period))
        return replace(defaults, **_given(self))
