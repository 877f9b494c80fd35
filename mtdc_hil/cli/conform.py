from typing import Annotated

import typer

from mtdc_hil.cli.output import JsonOption, print_json


def command(
    link: Annotated[str, typer.Argument(metavar="LINK", help="Such as modbus-tcp://192.0.2.1?unit=1.")],
    as_json: JsonOption = False,
) -> None:
    """Test a stopped board against the register map. It is sent only stop commands."""
    from mtdc_hil.api.findings import findings_json
    from mtdc_hil.devices.transports import parse_link
    from mtdc_hil.findings import Severity
    from mtdc_hil.runtime.conform import conform
    from mtdc_hil.runtime.event_loop import run_to_end

    findings = run_to_end(conform(parse_link(link)))
    conforms = all(finding.severity is not Severity.FAILURE for finding in findings)
    if as_json:
        print_json(findings_json(findings, conforms))
    else:
        for finding in findings:
            detail = f": {finding.message}" if finding.message else ""
            print(f"{finding.severity.name.lower():<8} {finding.subject}{detail}")
        print(
            "The board conforms. Its hard limits, control laws, limiter and any latch need a command to run, "
            "and were not tested."
            if conforms
            else "The board does not conform."
        )
    if not conforms:
        raise typer.Exit(1)
