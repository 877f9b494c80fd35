"""Changes of a station's law that keep its power where it is, and the stand-ins for a lost voltage holder."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from firmware_interface.register_map import Control
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.control.stiffness import holds_voltage, typical_slope
from mtdc_hil.grid.laws import DROOP_CONTROLS, Law
from mtdc_hil.grid.network import Vector


def same_shape(one: Law, other: Law) -> bool:
    """Whether two laws differ only in the reference that the supervisor moves, to a register's precision."""
    if one.control is not other.control:
        return False
    if one.control is Control.VOLTAGE:
        return True
    if one.control in DROOP_CONTROLS:
        return _close(
            (one.margin, one.u_ref, one.droop, one.deadband), (other.margin, other.u_ref, other.droop, other.deadband)
        )
    return _close((one.margin, one.margin and one.u_ref), (other.margin, other.margin and other.u_ref))


@lru_cache(maxsize=2048)
def _close(these: tuple[float, ...], those: tuple[float, ...]) -> bool:
    return all(math.isclose(a, b, rel_tol=1e-6) for a, b in zip(these, those, strict=True))


def through(shape: Law, p_dc: float, u_dc: float) -> Law:
    """The law of the given shape that passes through the operating point."""
    if shape.control is Control.VOLTAGE:
        return replace(shape, u_ref=u_dc)
    return replace(shape, p_ref=shape.reference_for(p_dc, u_dc))


def successor_law(held: Law, shape: Law, p_dc: float, u_dc: float) -> Law:
    """A change of the margin alone leaves the curve where it is, so it needs no fit to a noisy operating point."""
    kept = replace(held, margin=shape.margin)
    return kept if same_shape(kept, shape) else through(shape, p_dc, u_dc)


def stand_in_droop(terminal: Terminal, u_nominal: float) -> Law:
    return Law(Control.DROOP, 0.0, u_nominal, typical_slope(terminal.station, u_nominal))


def takes_any_law(terminal: Terminal) -> bool:
    device = terminal.station.capabilities
    return device.can_start and {"u_ref", "droop"} <= device.settable


def successor(candidates: Sequence[Terminal]) -> Terminal:
    """Who balances in place of the file's station: one that acts on the voltage, and whose cut matters least."""
    return max(
        candidates,
        key=lambda t: (t.commandable, holds_voltage(t.station.law, t.station), -t.station.priority, t.station.rating),
    )


def needs_stand_in(laws: Mapping[Terminal, Law], holder: Terminal) -> bool:
    """Whether these laws leave the voltage to itself. Margins will do only as the bench file has arranged them."""
    if any(holds_voltage(law, t.station) for t, law in laws.items()):
        return False
    return not (holder.station.balancing and any(law.margin for law in laws.values()))


def transfers(running: Sequence[Terminal], holder: Terminal, u: Vector) -> dict[Terminal, Law]:
    """The shapes that stations should change to next, on the way to the laws of the bench file.

    Those that act on the voltage go first, so that some station holds it throughout.
    """
    due = {t: t.station.law for t in running if t.commandable and not same_shape(t.ledger.law, t.station.law)}
    if due and needs_stand_in({t: t.station.law for t in running}, holder):
        due.pop(holder, None)
    for terminal, shape in list(due.items()):
        law = terminal.ledger.law
        if shape.margin and abs(u[terminal.row] - shape.u_ref) > 1.05 * shape.margin:
            # The margin would pull the voltage in with a jerk, so it waits until the level has been brought there.
            due[terminal] = replace(shape, margin=0.0)
        if same_shape(law, due[terminal]):
            del due[terminal]
    stiff = {terminal: shape for terminal, shape in due.items() if holds_voltage(shape, terminal.station)}
    if stiff or not due:
        return stiff
    return {} if needs_stand_in({t: due.get(t, t.ledger.law) for t in running}, holder) else due
