"""Write counts as pycorr saves a correlation function. sources/imported reads such files."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from lincov.counting.binning import Binning
from lincov.files import write_atomically
from lincov.measuring.single import Single
from lincov.store.measurement import Count, Measurement

# pycorr lacks Hamilton's estimator. The counts are the same, so it gets the default.
_ESTIMATORS = {"natural": "natural", "davis-peebles": "davispeebles"}


def write_pycorr(path: Path, single: Single, los: str, box: Any, estimator: str = "") -> None:
    state: dict[str, Any] = {"name": _ESTIMATORS.get(estimator, "landyszalay")}
    for name, count in single.counts.items():
        state[name] = _count_state(count, single.binning) | {
            "autocorr": single.auto and name[0] == name[2],
            "size1": single.sizes[name[:2]],
            "size2": single.sizes[name[2:]],
            "los_type": "midpoint" if los == "bisector" else los,
            "boxsize": None if box is None else np.array(box, dtype=np.float64),
            "attrs": {"line_of_sight": los, "randoms": single.description},
        }
    memory = io.BytesIO()
    np.save(memory, np.array(state, dtype=object))
    write_atomically(path, memory.getvalue())


def _count_state(count: Count, binning: Binning) -> dict[str, Any]:
    edges, pairs = [np.array(axis) for axis in binning.edges], count.pairs.astype(np.float64)
    if len(edges) == 2 and not binning.signed:
        # pycorr's mu and pi are signed. Half of each count goes to either side.
        inner = np.zeros((len(pairs), int(edges[1][0] > 0)))
        edges[1] = np.concatenate([-edges[1][: None if inner.size else 0 : -1], edges[1]])
        pairs = np.hstack([pairs[:, ::-1], inner, pairs]) / 2
    return {
        "name": "base",  # any other engine's name would make pycorr import that engine
        "mode": binning.mode,
        "edges": edges,
        "seps": list(np.meshgrid(*((axis[1:] + axis[:-1]) / 2 for axis in edges), indexing="ij")),
        "wcounts": pairs,
        "wnorm": count.norm,
        "bin_type": "custom",
        "is_reversible": True,
        "compute_sepsavg": [False] * len(edges),
        "weight_attrs": {},
        "selection_attrs": {},
        "cos_twopoint_weights": None,
        "dtype": np.dtype("f8"),
    }


def single_of(
    measurement: Measurement, group: str, a: str, b: str, binning: Binning, m: float
) -> Single:
    """A stored mock's counts for tracers ``a`` and ``b``, against m randoms per galaxy."""
    counts = {}
    for key, count in measurement.counts.items():
        where, _, name = key.rpartition("/")
        if where in ("", group) and name[1::2] == a + b:
            counts[f"{name[0]}1{name[2]}2"] = count
    points = [measurement.points[int(tracer) - 1] for tracer in (a, b)]
    sizes = {
        f"{c}{k + 1}": round(n * (1 if c == "D" else m))
        for c in "DRS"
        for k, n in enumerate(points)
    }
    return Single(counts, sizes, binning, a == b, "split")
