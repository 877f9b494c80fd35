"""The DC network's linear equations, on the plant's whole state vector."""

from functools import lru_cache
from typing import NamedTuple

from mtdc_hil.plant.circuit import Circuit
from mtdc_hil.plant.matrices import Entry, Matrix, assemble, inverse

_OPEN_DECAY = 1e3  # 1/s: any rate keeps an open line's current at zero, and leaves no state without an equation


class Network(NamedTuple):
    """With e the stations' emfs, and zero rows for the stations' own states:

    dx/dt = by_state x + by_emf e,    i_dc = currents x,    u_dc = e - drops dx/dt
    """

    by_state: Matrix
    by_emf: Matrix
    currents: Matrix
    drops: Matrix


@lru_cache(maxsize=1)  # most sweeps ask for the same network at every point
def network_equations(
    circuit: Circuit, inductances: tuple[tuple[str, float], ...], open_lines: frozenset[str], size: int, sparse: bool
) -> Network:
    """`inductances` has each station's by its node. Its current is the sum of its branches', so it couples them."""
    terminals = {f"{node}.u_dc": row for row, (node, _) in enumerate(inductances)}
    first_capacitor = len(circuit.branches)
    capacitors = {part.name: row for row, part in enumerate(circuit.capacitors, first_capacitor)}
    storage = [branch.inductance for branch in circuit.branches] + [part.capacitance for part in circuit.capacitors]
    storage += [1.0] * (size - len(storage))

    coupling: list[Entry] = []
    outflow: list[Entry] = []
    for row, branch in enumerate(circuit.branches):
        if branch.line in open_lines:
            coupling.append((row, row, -_OPEN_DECAY * branch.inductance))
            continue
        coupling.append((row, row, -branch.resistance))
        for node, sign in ((branch.start, 1.0), (branch.end, -1.0)):
            if node in terminals:
                outflow.append((terminals[node], row, sign))
            else:
                coupling += (row, capacitors[node], sign), (capacitors[node], row, -sign)

    series = [inductance for _, inductance in inductances]
    currents = assemble(outflow, (len(series), size), sparse)
    drops = assemble([(row, column, series[row] * sign) for row, column, sign in outflow], currents.shape, sparse)
    if any(series):
        own = assemble([(row, row, value) for row, value in enumerate(storage)], (size, size), sparse)
        per_storage = inverse(own + currents.T @ drops)
    else:
        per_storage = assemble([(row, row, 1 / value) for row, value in enumerate(storage)], (size, size), sparse)
    return Network(per_storage @ assemble(coupling, (size, size), sparse), per_storage @ currents.T, currents, drops)
