"""Everything that the AC/DC flow solves together, whether it came from a case file or a bench."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mtdc_hil.grid.ac_converter import Converter
from mtdc_hil.grid.ac_lcc import LccLink
from mtdc_hil.grid.ac_network import UNLIMITED, AcNetwork, Range
from mtdc_hil.grid.topology import connected_groups


class DcBus(NamedTuple):
    name: str
    u_base: float  # pole to pole
    band: Range = UNLIMITED  # in V
    load: float = 0.0


class DcBranch(NamedTuple):
    name: str
    from_bus: str
    to_bus: str
    resistance: float  # of the whole loop
    rating: float = math.inf
    i_max: float = math.inf


@dataclass(frozen=True)
class Case:
    name: str
    network: AcNetwork
    dc_buses: tuple[DcBus, ...] = ()
    dc_branches: tuple[DcBranch, ...] = ()
    converters: tuple[Converter, ...] = ()
    lcc_links: tuple[LccLink, ...] = ()
    notes: tuple[str, ...] = ()  # what its file holds that is not modelled

    @cached_property
    def dc_grids(self) -> list[list[str]]:
        """The buses of each DC grid."""
        return connected_groups((bus.name for bus in self.dc_buses), ((b.from_bus, b.to_bus) for b in self.dc_branches))
