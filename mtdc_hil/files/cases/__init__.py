"""Case files in MATLAB text: one MATPOWER file with or without DC tables, or MatACDC's pair of files."""

from collections.abc import Collection
from pathlib import Path

from mtdc_hil.files.cases.ac_tables import read_network
from mtdc_hil.files.cases.dc_tables import read_case
from mtdc_hil.files.cases.variables import AC_VARIABLES, DC_VARIABLES, Variables
from mtdc_hil.grid.ac_case import Case
from mtdc_hil.reading.lists import listed
from mtdc_hil.reading.spelling import quoted
from mtdc_hil.reading.text import MEGABYTE, read_bytes

MAX_BYTES = 64 * MEGABYTE


def load_case(*paths: Path, voltage_holders: Collection[str] = ()) -> Case:
    """The case in one file or two. The stations named in `voltage_holders` hold their DC voltage."""
    names = [path.name for path in paths]
    if len(set(names)) < len(names):
        names = [str(path) for path in paths]
    return parse_case(
        {name: read_bytes(path, MAX_BYTES) for name, path in zip(names, paths, strict=True)}, voltage_holders
    )


def parse_case(files: dict[str, bytes], voltage_holders: Collection[str] = ()) -> Case:
    variables = Variables(files, AC_VARIABLES | DC_VARIABLES)
    case = read_case(variables, *read_network(variables), voltage_holders)
    stations = [converter.name for converter in case.converters]
    for name in voltage_holders:
        if name not in stations:
            choice = f"Name one of {listed(stations)}." if stations else "It has none."
            raise variables.error(f"--hold-voltage {quoted(name)} is not a station in service. {choice}")
    return case


def parse_ac_case(name: str, data: bytes) -> Case:
    """Only the AC network, for a bench that brings its own DC side."""
    variables = Variables({name: data}, AC_VARIABLES)
    network, _ = read_network(variables)
    variables.find("dcpol", "busdc", "dcbus", "branchdc", "dcbranch")
    if stations := variables.find("convdc", "dcconv"):
        variables.remark("the bench's stations and lines take the place of the DC tables in", stations.file)
    return Case(name, network, notes=variables.notes())


def has_ac_network(name: str, data: bytes) -> bool:
    return Variables({name: data}, frozenset()).find("bus") is not None
