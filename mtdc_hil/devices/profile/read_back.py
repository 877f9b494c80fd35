"""A sequence number for a device that has none: that of the command which its setpoint registers hold."""

from collections import deque

from firmware_interface.codec import Command
from mtdc_hil.devices.profile import SETPOINT_SIGNALS, Profile
from mtdc_hil.devices.profile.signal import Signal, Values

_REMEMBERED = 64
_FLOAT_ROUNDING = 1e-6


class ReadBack:
    def __init__(self, profile: Profile) -> None:
        self._setpoints = [signal for signal in profile.command if signal.name in SETPOINT_SIGNALS]
        self._sent: deque[Command] = deque(maxlen=_REMEMBERED)  # newest first
        self._confirmed: Command | None = None

    def expect(self, command: Command) -> None:
        self._sent.appendleft(command)

    def in_force(self, values: Values) -> Command | None:
        """None if the device holds what we never sent: it was reset, has forgotten, or someone else has written."""
        for age, command in enumerate(self._sent):
            if self._is_held(command, values):
                while len(self._sent) > age:
                    self._sent.pop()
                self._confirmed = command
                return command
        if self._confirmed and not self._is_held(self._confirmed, values):
            self._confirmed = None
        return self._confirmed

    def _is_held(self, command: Command, values: Values) -> bool:
        return all(_agrees(signal, getattr(command, signal.name), values) for signal in self._setpoints)


def _agrees(signal: Signal, sent: float, values: Values) -> bool:
    error = abs(values[signal.name] - sent)
    if signal.type.is_float or signal.codes:
        return error <= _FLOAT_ROUNDING * abs(sent)
    # Less than a whole count, which allows for a device that truncates where we round.
    return error < abs(signal.step(signal.exponent_in(values)))
