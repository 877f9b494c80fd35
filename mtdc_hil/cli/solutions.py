"""How `flow` and `correct` end."""

from mtdc_hil.api.flows import Solution
from mtdc_hil.cli.dc_results import print_correction, print_flow
from mtdc_hil.cli.output import print_json


def show(solution: Solution, as_json: bool) -> None:
    if as_json:
        print_json(solution.json())
    else:
        _print(solution)
    solution.require_success()


def _print(solution: Solution) -> None:
    for number, flow in enumerate(solution.dc_flows):
        print(end="\n" if number else "")
        print_flow(flow)
    for number, correction in enumerate(solution.corrections):
        print(end="\n" if number else "")
        print_correction(correction)
    if solution.acdc:
        from mtdc_hil.cli.acdc_tables import print_acdc_flow, print_corrected_ac_side

        (print_corrected_ac_side if solution.corrections else print_acdc_flow)(solution.acdc, solution.bench)
