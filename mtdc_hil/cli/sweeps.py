"""`mtdc-hil modes --sweep`: the request, its progress bar, and the result for people and as JSON."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from mtdc_hil.api.small_signal import mode_json
from mtdc_hil.cli.output import console, note
from mtdc_hil.errors import InputError, NoSolutionError
from mtdc_hil.files.bench.parameters import Parameter, find_parameter
from mtdc_hil.grid.bench import Bench
from mtdc_hil.reading.quantities import usual_units
from mtdc_hil.reading.units import unit_factor
from mtdc_hil.studies.stability.analysis import Analysis
from mtdc_hil.studies.stability.sweep import Sweep, sweep


@dataclass(frozen=True)
class SweepRequest:
    parameter: Parameter
    values: list[float]
    log: bool

    @classmethod
    def of(cls, bench: Bench, name: str, first: str | None, last: str | None, points: int, log: bool) -> "SweepRequest":
        parameter = find_parameter(bench, name)
        if first is None or last is None:
            raise InputError(f"--sweep needs --from and --to, each as in the file: {parameter.reader.example}.")
        ends = []
        for option, text in (("--from", first), ("--to", last)):
            value, as_read = parameter.read(option, text)
            ends.append(value)
            if as_read:
                note(f"{option} {as_read}")
        if ends[0] == ends[1]:
            raise InputError("--from and --to are the same. Give the two ends of a range.")
        if log and ends[0] * ends[1] <= 0:
            raise InputError("--log cannot space points through zero. Leave it out, or keep to one side of zero.")
        for end in ends:
            with suppress(NoSolutionError):  # that is a gap in the sweep
                parameter.bench_at(end)  # the file's own checks, before any work is done
        return cls(parameter, (np.geomspace if log else np.linspace)(ends[0], ends[1], points).tolist(), log)

    @property
    def shown_unit(self) -> tuple[float, str]:
        """The size and the name of the usual unit that suits the range."""
        unit, largest = self.parameter.unit, max(map(abs, self.values))
        if not unit:
            return 1.0, ""
        choices = sorted(((unit_factor(usual, unit), usual) for usual in usual_units(unit)), reverse=True)
        return next((choice for choice in choices if choice[0] <= largest), choices[-1])

    def text(self, value: float) -> str:
        size, unit = self.shown_unit
        return f"{value / size:.4g} {unit}".strip()

    def run(self, corrected: bool, plot: Path | None) -> "SweepResult":
        parameter, stream = self.parameter, console(stderr=True)
        label = TextColumn("Sweeping {task.description}", markup=False)
        columns = label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        with Progress(*columns, console=stream, transient=True, disable=not stream.is_terminal) as progress:
            values = progress.track(self.values, description=parameter.name)
            result = sweep(parameter.bench_at, values, Analysis(corrected, parameter.of_supervisor))
        if plot:
            from mtdc_hil.cli.root_locus import draw_root_locus

            draw_root_locus(result, parameter.name, self.shown_unit, self.log, plot)
            note(f"Wrote the root locus to {plot}")
        return SweepResult(self, result)


@dataclass(frozen=True)
class SweepResult:
    request: SweepRequest
    sweep: Sweep

    def json(self) -> dict[str, Any]:
        result = self.sweep
        return {
            "parameter": self.request.parameter.name,
            "unit": self.request.parameter.unit,
            "values": result.values.tolist(),
            "stable": result.stable.tolist(),
            "real": result.eigenvalues.real.tolist(),
            "imag": result.eigenvalues.imag.tolist(),
            "boundaries": [
                {"value": boundary.value, "stable_below": boundary.stable_below, "mode": mode_json(boundary.mode)}
                for boundary in result.boundaries
            ],
            "gaps": [{"from": gap.first, "to": gap.last, "reason": gap.reason} for gap in result.gaps],
        }

    def print(self) -> None:
        request, result, text = self.request, self.sweep, self.request.text
        closed = ", with the supervisor's loop closed" if request.parameter.of_supervisor else ""
        print(f"\n{request.parameter.name} from {text(request.values[0])} to {text(request.values[-1])}{closed}:")
        for boundary in result.boundaries:
            mode = boundary.mode
            motion = f"at {mode.frequency:.4g} Hz" if mode.frequency else "without oscillation"
            states = " and ".join(name for name, _ in mode.leading_states(2))
            side = "above" if boundary.stable_below else "below"
            print(f"  unstable {side} {text(boundary.value)}, {motion}, mostly in {states}")
        if not result.boundaries:
            count = "every point" if result.stable.all() else "some points" if result.stable.any() else "no point"
            print(f"  stable at {count}{' with an equilibrium' if result.gaps else ''}")
        for gap in result.gaps:
            span = f"at {text(gap.first)}" if gap.first == gap.last else f"from {text(gap.first)} to {text(gap.last)}"
            print(f"  {span}, {gap.reason}")
