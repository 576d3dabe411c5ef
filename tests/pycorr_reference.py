"""Read the catalogues and result tables in pycorr-reference."""

import re

import numpy as np

NAMES = {"D1": "data_1", "D2": "data_2", "R1": "randoms_1", "R2": "randoms_2"}
EDGES = {
    "s": np.logspace(-0.5, 1, 31),
    "theta": np.logspace(-2, 0, 31),
    "smu": (np.linspace(1, 41, 41), np.linspace(-1, 1, 21)),
    "rppi": (np.linspace(1, 41, 41), np.linspace(-20, 20, 41)),
}


def catalog_path(shared_data, label):
    return shared_data / "pycorr-reference" / "catalogs" / f"{NAMES[label]}.txt"


def result(shared_data, mode, name):
    """Edges, the last column in the shape of the bins, and the norm if there is one."""
    path = shared_data / "pycorr-reference" / f"twopoint_{mode}" / f"{name}.txt"
    table = np.loadtxt(path)
    edges = EDGES[mode]
    shape = [len(axis) - 1 for axis in edges] if isinstance(edges, tuple) else [len(edges) - 1]
    norm = re.search(r"#norm = (\S+)", path.read_text())
    return edges, table[:, -1].reshape(shape), norm and float(norm[1])
