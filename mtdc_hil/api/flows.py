"""`flow` and `correct`. The AC/DC solver is imported only for a bench or case that has an AC side."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mtdc_hil.api.dc_json import corrections_json, flows_json
from mtdc_hil.errors import InputError, NoSolutionError
from mtdc_hil.grid.ac import Method
from mtdc_hil.grid.bench import Bench
from mtdc_hil.powerflow.dc import DcFlow, solve_dc_flow
from mtdc_hil.reading.lists import listed
from mtdc_hil.studies import correction

if TYPE_CHECKING:
    from mtdc_hil.grid.ac_case import Case
    from mtdc_hil.powerflow.acdc.result import AcDcFlow

MOST_STEPS = 100


@dataclass(frozen=True)
class Solution:
    """What was solved. With a `shortfall` it is worth showing, but the job has failed."""

    bench: Bench | None
    dc_flows: Sequence[DcFlow] = ()
    corrections: Sequence[correction.Correction] = ()
    acdc: "AcDcFlow | None" = None
    shortfall: str = ""

    def json(self) -> dict[str, Any]:
        result = flows_json(self.dc_flows) if self.dc_flows else {}
        if self.corrections:
            result = corrections_json(self.corrections)
        if self.acdc:
            from mtdc_hil.api.acdc_json import acdc_json

            result |= acdc_json(self.acdc, self.bench)
        return result

    def require_success(self) -> "Solution":
        if self.shortfall:
            raise NoSolutionError(self.shortfall)
        return self


def flow(bench: Bench, *, method: str | None = None, enforce_limits: bool = False) -> dict[str, Any]:
    """The power flow with uncorrected references, as `mtdc-hil flow --json` gives it."""
    return solve_bench(bench, method, enforce_limits).require_success().json()


def case_flow(
    path: str | os.PathLike[str],
    dc_path: str | os.PathLike[str] | None = None,
    *,
    method: str | None = None,
    enforce_limits: bool = False,
    hold_voltage: Sequence[str] = (),
) -> dict[str, Any]:
    """The power flow of a MATPOWER or MatACDC case, as `mtdc-hil flow CASE.m --json` gives it."""
    paths = [Path(file) for file in (path, dc_path) if file is not None]
    return solve_case(paths, method, enforce_limits, hold_voltage).require_success().json()


def correct(bench: Bench, *, steps: int | None = None) -> dict[str, Any]:
    """The corrected references and their flow, as `mtdc-hil correct --json` gives them."""
    return solve_correction(bench, steps).require_success().json()


def solve_bench(bench: Bench, method: str | None, enforce_limits: bool) -> Solution:
    if bench.ac:
        from mtdc_hil.powerflow.acdc.bench import case_of

        return _solve_acdc(case_of(bench), bench, method, enforce_limits)
    if method or enforce_limits:
        option = "--method" if method else "--enforce-limits"
        raise InputError(f"{option} is for AC/DC flows, and {bench.name} has no AC side. Add an [ac] table to it.")
    return Solution(bench, dc_flows=[solve_dc_flow(grid) for grid in bench.grids])


def solve_case(paths: Sequence[Path], method: str | None, enforce_limits: bool, holders: Sequence[str]) -> Solution:
    from mtdc_hil.files.cases import load_case

    names = [holders] if isinstance(holders, str) else [str(holder) for holder in holders]
    return _solve_acdc(load_case(*paths, voltage_holders=names), None, method, enforce_limits)


def solve_correction(bench: Bench, steps: int | None) -> Solution:
    bench.require_stations()
    if steps is not None and not 1 <= steps <= MOST_STEPS:
        raise InputError(f"steps is {steps}. Give a number from 1 to {MOST_STEPS}, or none for the exact correction.")
    if bench.ac:
        from mtdc_hil.powerflow.acdc.bench import with_true_limits

        bench = with_true_limits(bench)
    corrections = [correction.correct(grid, steps) for grid in bench.grids]
    missed = [name for each in corrections for name in each.off_schedule if steps is None]
    shortfall = missed and (
        f'no references put "{missed[0]}" on its schedule, because the stations\' margins or deadbands do not '
        "allow the voltages that it needs. Widen the margins, narrow the deadbands, or lower the schedule."
    )
    acdc = _corrected_ac_side(bench, corrections) if bench.ac else None
    return Solution(bench, corrections=corrections, acdc=acdc, shortfall=shortfall or "")


def _corrected_ac_side(bench: Bench, corrections: Sequence[correction.Correction]) -> "AcDcFlow":
    """The boards act on DC power, so the references are the DC correction's. This is the whole system on them."""
    from mtdc_hil.powerflow.acdc.bench import case_of, islands_off_schedule
    from mtdc_hil.powerflow.acdc.methods import solve_acdc_flow

    acdc = solve_acdc_flow(case_of(bench, {name: law for each in corrections for name, law in each.laws.items()}))
    if islands := islands_off_schedule(bench, acdc):
        raise NoSolutionError(f"{bench.name}: {islands[0]}.")
    return acdc


def _solve_acdc(case: "Case", bench: Bench | None, method: str | None, enforce_limits: bool) -> Solution:
    from mtdc_hil.powerflow.acdc.methods import solve_acdc_flow
    from mtdc_hil.powerflow.acdc.violations import Equipment, violations

    if method is not None and method.lower() not in list(Method):
        raise InputError(f'there is no method "{method}". Choose from {", ".join(Method)}.')
    acdc = solve_acdc_flow(case, Method((method or Method.INTERLEAVED).lower()), enforce_limits=enforce_limits)
    over = enforce_limits and [v for v in violations(acdc) if v.equipment is not Equipment.AC_BUS]
    shortfall = over and (
        f"{case.name}: no control in the case can hold these limits, so the set powers must change: "
        f"{listed(over, 3, separator='; ')}."
    )
    return Solution(bench, acdc=acdc, shortfall=shortfall or "")
