"""What an operator should know about a link's operating point."""

import math
from collections.abc import Iterator

from mtdc_hil.grid.ac_lcc import LccLink, LccMode
from mtdc_hil.powerflow.lcc.link import LinkFlow
from mtdc_hil.reading.prefixes import told_apart, with_prefix

_WIDEST_OVERLAP = math.radians(60)
_ROUNDING = 1e-9


def link_warnings(link: LccLink, flow: LinkFlow) -> Iterator[str]:
    gamma = flow.inverter.angle
    if gamma < link.gamma_warning - _ROUNDING:
        found, least = told_apart(math.degrees(gamma), math.degrees(link.gamma_warning), "deg", scale=10, digits=3)
        yield (
            f"the commutation margin is too small: gamma is {found}, below {least}, "
            "so a dip in the AC voltage can make commutation fail"
        )
    if flow.rectifier.mode not in (LccMode.CURRENT, LccMode.POWER):
        yield f"it is off its order, at {with_prefix(flow.i_dc, 'A')}: the rectifier is in {flow.rectifier.mode} mode"
    for name, end, point in (("rectifier", link.rectifier, flow.rectifier), ("inverter", link.inverter, flow.inverter)):
        if end.tap_changer and point.ratio in end.tap_changer.ratios:
            yield f"the {name}'s tap is at the end of its range"
        if point.overlap > _WIDEST_OVERLAP:
            yield f"the {name}'s overlap is above 60 deg, where these equations no longer hold"
