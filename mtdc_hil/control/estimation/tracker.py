"""Where the grid will settle on the commands that it has confirmed.

A confirmed step moves the estimate at once, by the model. The stations take up to their response time to follow, so a
measurement only says that the steady state lies between itself and itself plus what may still be to come. The estimate
is corrected when it leaves that interval. So the feedback neither waits for slow stations nor fights them.

An error within the noise is averaged, over a time that grows for as long as the grid is left in peace.
"""

import math
from typing import NamedTuple

import numpy as np

from mtdc_hil.grid.network import Mask, Matrix, Vector
from mtdc_hil.settings.supervisor import SupervisorSettings

_LONGEST_AVERAGE = 2.0  # seconds
_RARE_GAIN = 0.7
# The share by which a step's effect may differ from the model's.
_MODEL_ERROR = 0.3
# Half of the second differences of white noise reverse their sign and exceed this many standard deviations.
_MEDIAN_ROUGHNESS = 1.27
# The estimate of the noise moves by this share in a cycle, and by more at first.
_NOISE_STEP = 0.03


class Sample(NamedTuple):
    measured: Vector
    fresh: Mask  # the entries to use
    shift: Vector | None = None  # to where they would be without saturation
    unconfirmed: tuple[Vector, Vector] | None = None  # how far writes on their way may have raised and lowered them
    ages: Vector | None = None  # where some are older than a cycle


class Tracker:
    def __init__(self, measured: Vector, scales: Vector, settings: SupervisorSettings) -> None:
        self.value = measured.copy()
        self.noise = 1e-3 * scales
        # The range in which the grid is now or may come to be, less the noise.
        self.lowest, self.highest = measured.copy(), measured.copy()
        self._settings = settings
        self._noise_range = 1e-7 * scales, 0.02 * scales
        self._gain = np.ones_like(measured)
        self._to_come, self._stirred = self._fading = np.zeros((2, len(measured)))
        self._last_error, self._waited = np.zeros((2, len(measured)))
        self._last, self._last_change, self._last_bend = measured.copy(), *np.zeros((2, len(measured)))
        self._zero = np.zeros(len(measured))  # quicker to compare with than a number
        self._is_void = False
        self._samples = 0

    def expect(self, response: Matrix, steps: Vector) -> None:
        change, rows = response @ steps, len(response)
        self.value[:rows] += change
        self._to_come[:rows] += change
        self._stirred[:rows] += np.abs(response) @ np.abs(steps)

    def forget(self) -> None:
        """Start again from the next measurement, after a change that the model does not cover."""
        self._is_void = True

    def assume(self, row: int, value: float) -> None:
        self.value[row] = self.lowest[row] = self.highest[row] = value

    def correct(self, sample: Sample, elapsed: float) -> None:
        measured, fresh, shift, unconfirmed, ages = sample
        self._track_noise(measured, fresh)
        if shift is not None:
            measured = measured + shift
        decay = math.exp(-elapsed / self._settings.response_time)
        if self._is_void:
            self.value[fresh], self._gain[fresh], decay, self._is_void = measured[fresh], 1.0, 0.0, False
        self._fading *= decay
        to_come, zero = self._to_come, self._zero
        if ages is not None:
            to_come = to_come * (1 + ages / self._settings.response_time)
        rising, falling = np.maximum(to_come, zero), np.minimum(to_come, zero)
        least, most = measured + falling, measured + rising
        if unconfirmed:
            least, most = least - unconfirmed[0], most + unconfirmed[1]
        error = _clip(self.value, least, most) - self.value
        band = 3.0 * self.noise
        noise = _clip(error, -band, band)
        error -= noise
        # Only what two measurements in a row agree on counts, so that one wild value moves nothing.
        agreed = _clip(error, np.minimum(self._last_error, zero), np.maximum(self._last_error, zero))
        np.putmask(self._last_error, fresh, error)
        gain = self._settings.gain
        # Steps that the noise itself has caused are too small to count as unrest.
        unrest = np.maximum((_MODEL_ERROR * self._stirred + np.abs(agreed)) / self.noise - 0.5, zero)
        # A measurement that comes only every few cycles counts for those that it missed.
        self._waited += 1.0
        needed = np.minimum(unrest + self._waited * (elapsed / _LONGEST_AVERAGE), gain)
        self._gain = np.maximum(self._gain / (1.0 + 0.5 * self._gain), needed)
        due = np.minimum(self._waited * gain, max(gain, _RARE_GAIN))
        np.putmask(self.value, fresh, self.value + (self._gain * noise + due * agreed))
        np.putmask(self._waited, fresh, 0.0)
        self.lowest, self.highest = self.value.copy(), self.value.copy()
        np.putmask(self.lowest, fresh, measured + (1 + _MODEL_ERROR) * falling + band)
        np.putmask(self.highest, fresh, measured + (1 + _MODEL_ERROR) * rising - band)

    def _track_noise(self, measured: Vector, fresh: Mask) -> None:
        """Follow the median of the zigzag in the measurement, which ramps, jumps and their tails leave alone."""
        change = measured - self._last
        bend = change - self._last_change
        rough = bend * np.sign(self._last_bend) < -_MEDIAN_ROUGHNESS * self.noise
        self._samples += 1
        step = 1 + max(_NOISE_STEP, 3 / (10 + self._samples))
        tracked = _clip(self.noise * np.array([1 / step, step]).take(rough), *self._noise_range)
        np.putmask(self.noise, fresh, tracked)
        np.putmask(self._last, fresh, measured)
        np.putmask(self._last_change, fresh, change)
        np.putmask(self._last_bend, fresh, bend)


def _clip(value: Vector, low: Vector, high: Vector) -> Vector:
    """`np.clip`, in a third of its time for short vectors."""
    return np.minimum(np.maximum(value, low), high)
