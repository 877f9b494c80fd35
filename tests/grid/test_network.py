import numpy as np
import pytest

from mtdc_hil.grid.network import Network
from mtdc_hil.grid.topology import connected_groups
from tests.support.grids import random_grid


@pytest.mark.parametrize("stations", [6, 200], ids=["dense", "sparse"])
def test_the_matrices_describe_one_network(stations):
    grid = random_grid(3, stations, "lab")
    network = Network.of(grid)
    rng = np.random.default_rng(0)
    u, direction = grid.u_dc + rng.normal(size=len(grid.nodes)), rng.normal(size=len(grid.nodes))
    incidence, matrix = network.incidence(), network.conductance_matrix

    assert np.allclose(matrix, incidence.T @ np.diag([1 / line.resistance for line in grid.lines]) @ incidence)
    assert np.allclose(network.powers(u), u * (matrix @ u))
    assert np.allclose(
        network.jacobian(u) @ direction, (network.powers(u + direction) - network.powers(u - direction)) / 2
    )

    shunts, free = rng.random(len(u)), rng.random(len(u)) < 0.8
    voltages = network.solve(shunts, free, direction)
    assert np.allclose(((matrix + np.diag(shunts)) @ voltages)[free], direction[free])
    assert not voltages[~free].any()


def test_groups_keep_the_order_of_the_nodes():
    assert connected_groups("abcdef", ["ea", "db", "ce"]) == [["a", "c", "e"], ["b", "d"], ["f"]]
