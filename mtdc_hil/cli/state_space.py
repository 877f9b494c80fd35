"""A linear model as a file for MATLAB or numpy."""

from pathlib import Path
from typing import Any

import numpy as np

from mtdc_hil.reading.output_files import draft_of
from mtdc_hil.studies.stability.linear import LinearModel


def write_state_space(model: LinearModel, path: Path) -> None:
    arrays: dict[str, Any] = {"A": model.a, "B": model.b, "C": model.c, "D": model.d, "x0": model.x0}
    names: dict[str, Any] = {"states": model.states, "inputs": model.inputs, "outputs": model.outputs}
    with draft_of(path) as draft, draft.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez_compressed(file, **arrays | names)
        else:
            from scipy.io import savemat

            cells = {key: np.array(value, dtype=object) for key, value in names.items()}
            savemat(file, arrays | cells, oned_as="column", do_compression=True)
