"""How much of a step is safe, whichever of its writes land, and whichever earlier ones still do.

The worst that any subset of writes can do to a quantity is the sum of their like-signed effects on it.
"""

from collections.abc import Collection, Sequence

import numpy as np

from firmware_interface.register_map import Control
from mtdc_hil.control.estimation.sensitivity import like_signed
from mtdc_hil.control.planning.envelope import ALLOWANCE, Envelope
from mtdc_hil.control.station.terminal import Terminal
from mtdc_hil.grid.network import Vector


class Doubt:
    """What the unconfirmed writes may yet do, and what the wanted setpoints will do once they are all in force."""

    def __init__(self, terminals: Sequence[Terminal], envelope: Envelope, overdue: Collection[Terminal] = ()) -> None:
        """What the `overdue` stations were sent is not counted on, and only takes the room that it might use."""
        self._envelope = envelope
        self._size = size = len(terminals)
        # For each station, the least and the most by which its drive and its p_ref may still change.
        self._drives, self._references = np.zeros((2, 2, size))
        self.expected = self.rise = self.fall = self._stuck_rise = self._stuck_fall = np.zeros_like(envelope.value)
        self._kinked = any(
            (law := t.ledger.law).deadband + law.margin and t.running and law.control is not Control.VOLTAGE
            for t in terminals
        )
        self.wanted = wanted = np.zeros(size)
        doubtful = [t for t in terminals if (t.ledger.unconfirmed or t.ledger.outstanding) and t.running]
        if not doubtful:
            return
        for terminal in doubtful:
            held, setpoints, row = terminal.ledger.in_force.setpoint, terminal.ledger.possible_setpoints(), terminal.row
            drives = [setpoint.drive - held.drive for setpoint in setpoints]
            shifts = [setpoint.shift - held.shift for setpoint in setpoints]
            self._drives[:, row] = min(0.0, *drives), max(0.0, *drives)
            self._references[:, row] = min([0.0, *shifts]), max([0.0, *shifts])
            wanted[row] = drives[0]
        if overdue:
            stuck = np.array([t in overdue for t in terminals])
            self._stuck_rise, self._stuck_fall = like_signed(envelope.response, *(self._drives * stuck))
            wanted[stuck], self._drives[:, stuck] = 0.0, 0.0
        self.expected = envelope.response @ wanted
        self.rise, self.fall = like_signed(envelope.response, *self._drives)

    def safe_share(self, drives: Vector, references: Sequence[float], least_room: float = 0.0) -> tuple[float, int]:
        """The share of a step that is safe, and the row of the limit that bounds it."""
        envelope = self._envelope
        above = np.maximum(envelope.high + ALLOWANCE - envelope.highest - self._stuck_rise, least_room)
        below = np.maximum(envelope.lowest - envelope.low + ALLOWANCE - self._stuck_fall, least_room)
        rise, fall = like_signed(envelope.response, np.minimum(drives, 0.0), np.maximum(drives, 0.0))
        shares = np.minimum(_share(above - self.rise, rise), _share(below - self.fall, fall))
        if self._kinked:
            # Past a deadband or a margin the model does not hold, and any one station may have to take it all.
            size = self._size
            crude = (2 * np.eye(size) - 1) / envelope.scale[:size, None]
            old_rise, old_fall = like_signed(crude, *self._references)
            rise, fall = like_signed(crude, np.minimum(references, 0.0), np.maximum(references, 0.0))
            bound = np.minimum(_share(above[:size] - old_rise, rise), _share(below[:size] - old_fall, fall))
            shares[:size] = np.minimum(shares[:size], bound)
        row = int(shares.argmin())
        return min(float(shares[row]), 1.0), row


def _share(room: Vector, need: Vector) -> Vector:
    # The small terms let a step pass a limit that it does not touch, even one that is already exceeded.
    return (np.maximum(room, 0.0) + 1e-9) / (need + 1e-12)
