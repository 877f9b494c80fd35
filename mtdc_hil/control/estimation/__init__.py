"""The parts of `estimate`: the steady state, current limits, AC faults and the sum of the currents."""
