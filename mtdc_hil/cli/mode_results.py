"""Modes, for people."""

from mtdc_hil.cli.tables import Column, print_table
from mtdc_hil.grid.bench import Bench
from mtdc_hil.studies.stability.modes import Spectrum
from mtdc_hil.studies.stability.review import reservations

_SHOWN = 12


def print_modes(spectrum: Spectrum, every: bool) -> None:
    modes = [mode for mode in spectrum.modes if mode.eigenvalue.imag >= 0]
    shown = modes if every else modes[:_SHOWN]
    leading = (", ".join(f"{name} {100 * share:.0f} %" for name, share in mode.leading_states()) for mode in shown)
    print_table(
        [
            Column("real\n[1/s]", [f"{mode.eigenvalue.real:.3f}" for mode in shown], is_numeric=True),
            Column("imag\n[rad/s]", [f"{mode.eigenvalue.imag:.1f}" for mode in shown], is_numeric=True),
            Column("frequency\n[Hz]", [f"{mode.frequency:.2f}" for mode in shown], is_numeric=True),
            Column("damping\n[%]", [f"{100 * mode.damping:.3f}" for mode in shown], is_numeric=True),
            Column("participation", list(leading)),
        ]
    )
    if len(shown) < len(modes):
        print(f"These are the {len(shown)} least damped of {len(modes)} modes. --all lists the rest.")
    count = f"{len(spectrum.states)} states"
    if spectrum.stable:
        print(f"Stable, with {count}.")
    elif spectrum.grows:
        print(f"Unstable, with {count}: {spectrum.rightmost}.")
    else:
        print(f"Not stable, with {count}: a mode neither decays nor grows.")


def print_reservations(bench: Bench) -> None:
    for grid in bench.grids:
        if text := reservations(bench, grid).strip():
            print(f'Grid of "{grid.nodes[0]}": {text}' if len(bench.grids) > 1 else text)
