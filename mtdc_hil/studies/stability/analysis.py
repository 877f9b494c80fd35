"""From a bench to its modes."""

from collections import deque
from dataclasses import dataclass, field

from mtdc_hil.grid.bench import Bench
from mtdc_hil.studies.stability.equilibrium import Equilibrium, find_equilibrium, on_schedule
from mtdc_hil.studies.stability.modes import Spectrum
from mtdc_hil.studies.stability.supervised import sampled_loop

_REMEMBERED = 5


@dataclass
class Analysis:
    """Each bench's equilibrium is sought from those before it, which makes a run of similar benches quick."""

    corrected: bool = False  # on the corrected references
    supervised: bool = False  # with the supervisor's loop closed, which implies them
    _recent: deque[Equilibrium] = field(default_factory=lambda: deque(maxlen=_REMEMBERED), init=False)

    def equilibrium(self, bench: Bench) -> Equilibrium:
        grids = [on_schedule(grid) for grid in bench.grids] if self.corrected or self.supervised else bench.grids
        self._recent.append(find_equilibrium(grids, self._recent))
        return self._recent[-1]

    def spectrum(self, bench: Bench) -> Spectrum:
        point, settings = self.equilibrium(bench), bench.supervisor
        return sampled_loop(point, settings.period).spectrum(settings.gain) if self.supervised else point.spectrum()
