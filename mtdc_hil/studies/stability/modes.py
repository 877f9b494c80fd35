"""The modes of a linear system: eigenvalues, and which states take part in each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]

# The state matrix comes from differences, so a real part this small beside the fastest mode has no sign.
_RESOLUTION = 1e-9
_GONE = 1e-9  # a sampled mode that keeps less than this over a period is lost in rounding


@dataclass(frozen=True, eq=False)
class Mode:
    eigenvalue: complex
    states: Sequence[str]
    participation: NDArray[np.float64]  # each state's share; they sum to 1

    @property
    def frequency(self) -> float:
        return abs(self.eigenvalue.imag) / math.tau

    @property
    def damping(self) -> float:
        """The damping ratio: 1 for a pure decay, negative for a mode that grows."""
        return -self.eigenvalue.real / abs(self.eigenvalue) if self.eigenvalue else 0.0

    def leading_states(self, count: int = 3) -> list[tuple[str, float]]:
        """Up to `count` states with their shares, largest first, leaving out those that hardly take part."""
        rows = np.argsort(-self.participation.round(9), kind="stable")[:count]
        least = 0.1 * self.participation[rows[0]]
        return [(self.states[row], float(self.participation[row])) for row in rows if self.participation[row] >= least]

    def __str__(self) -> str:
        real = self.eigenvalue.real
        motion = f"{self.frequency:.4g} Hz, damping {100 * self.damping:.3g} %" if self.frequency else "no oscillation"
        change = f"{'grows' if real > 0 else 'decays'} at {abs(real):.3g}/s"
        return f"{motion}, {change}, mostly in {' and '.join(name for name, _ in self.leading_states(2))}"


@dataclass(frozen=True, eq=False)
class Spectrum:
    states: tuple[str, ...]
    eigenvalues: Complex  # in 1/s
    vectors: Complex  # the right eigenvectors, as columns of unit length

    @classmethod
    def of(cls, matrix: NDArray[np.float64], states: tuple[str, ...], period: float | None = None) -> "Spectrum":
        """With a `period`, `matrix` leads from one sample to the next, and its eigenvalues z become ln(z) / period."""
        values, vectors = np.linalg.eig(matrix)
        if period:
            values = np.log(np.where(np.abs(values) < _GONE, _GONE, values).astype(np.complex128)) / period
        return cls(states, np.asarray(values, np.complex128), np.asarray(vectors, np.complex128))

    @cached_property
    def modes(self) -> list[Mode]:
        """One for each eigenvalue, least damped first. Participation is |left * right| of the eigenvectors."""
        shares = np.abs(self.vectors.T * np.linalg.inv(self.vectors))
        shares /= shares.sum(axis=1, keepdims=True)
        values = np.where(np.abs(self.eigenvalues) < self._resolution, 0, self.eigenvalues).tolist()
        modes = (Mode(value, self.states, row) for value, row in zip(values, shares, strict=True))
        return sorted(modes, key=lambda mode: (mode.damping, -mode.eigenvalue.real, -mode.eigenvalue.imag))

    @property
    def rightmost(self) -> Mode:
        return max(self.modes, key=lambda mode: (mode.eigenvalue.real, mode.eigenvalue.imag))

    @property
    def growth(self) -> float:
        """The largest real part, raised by its uncertainty."""
        return float(self.eigenvalues.real.max()) + self._resolution

    @property
    def stable(self) -> bool:
        """Whether every mode is known to decay."""
        return self.growth < 0

    @property
    def grows(self) -> bool:
        """Whether some mode is known to grow."""
        return self.growth > 2 * self._resolution

    @property
    def _resolution(self) -> float:
        return _RESOLUTION * float(np.abs(self.eigenvalues).max())
