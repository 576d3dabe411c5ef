"""Write counts as pycorr saves a correlation function. sources/imported reads such files."""

from pathlib import Path
from typing import Any

import numpy as np

from lincov.counting.binning import Binning
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.signs import follows_first_point
from lincov.exchange.tables import write_npy
from lincov.measuring.group_counter import pair_type
from lincov.measuring.xi_counts import XiCounts
from lincov.store.measurement import Count, Measurement

# pycorr lacks Hamilton's estimator. The counts are the same, so it gets the default.
_ESTIMATORS = {"natural": "natural", "davis-peebles": "davispeebles"}


def write_pycorr(path: Path, xi_counts: XiCounts, los: str, box: Any, estimator: str = "") -> None:
    state: dict[str, Any] = {"name": _ESTIMATORS.get(estimator, "landyszalay")}
    for name, count in xi_counts.counts.items():
        means = xi_counts.means_of(name) if name in xi_counts.by_separation else None
        auto = xi_counts.auto and name[0] == name[2]
        state[name] = (
            _count_state(count, xi_counts.binning, means)
            | _pair_state(xi_counts, name)
            | {
                "autocorr": auto,
                "is_reversible": auto or not follows_first_point(xi_counts.binning, los),
                "size1": xi_counts.sizes[name[:2]],
                "size2": xi_counts.sizes[name[2:]],
                "los_type": "midpoint" if los == "bisector" else los,
                "boxsize": None if box is None else np.array(box, dtype=np.float64),
                "attrs": {"line_of_sight": los, "randoms": xi_counts.description},
            }
        )
    write_npy(path, np.array(state, dtype=object))


def _pair_state(xi_counts: XiCounts, name: str) -> dict[str, Any]:
    """The cuts and weights of one count. They are a record: pycorr does not apply them again."""
    rules, scheme = xi_counts.rules, xi_counts.rules.bitwise
    cuts = {"theta": (float(rules.theta_min), 180.0), "rp": (float(rules.rp_min), np.inf)}
    weights, curve = {}, None
    if xi_counts.with_bits & {name[:2], name[2:]}:
        weights = {
            "nrealizations": int(scheme.realisations),
            "noffset": int(scheme.offset),
            "nalways": xi_counts.always,
            "default_value": 0.0,
            "normalization": scheme.normalisation,
            "correction": None,
        }
    if table := xi_counts.angular.get(pair_type(name)):
        curve = np.cos(np.radians(table.theta[::-1])), table.weights[::-1].copy()
    return {
        "weight_attrs": weights,
        "selection_attrs": {axis: limits for axis, limits in cuts.items() if limits[0]},
        "cos_twopoint_weights": curve,
    }


def _count_state(count: Count, binning: Binning, means: Floats | None) -> dict[str, Any]:
    edges, pairs = [np.array(axis) for axis in binning.edges], count.pairs.astype(np.float64)
    if len(edges) == 2 and not binning.signed:
        # pycorr's mu and pi are signed. Half of each count goes to either side.
        inner = np.zeros((len(pairs), int(edges[1][0] > 0)))
        edges[1] = np.concatenate([-edges[1][: None if inner.size else 0 : -1], edges[1]])
        pairs = np.hstack([pairs[:, ::-1], inner, pairs]) / 2
        if means is not None:
            means = np.hstack([means[:, ::-1], inner + np.nan, means])
    centres = list(np.meshgrid(*((axis[1:] + axis[:-1]) / 2 for axis in edges), indexing="ij"))
    return {
        "name": "base",  # any other engine's name would make pycorr import that engine
        "mode": binning.mode,
        "edges": edges,
        "seps": centres if means is None else [means, *centres[1:]],
        "wcounts": pairs,
        "wnorm": count.norm,
        "bin_type": "custom",
        "compute_sepsavg": [means is not None, False][: len(edges)],
        "dtype": np.dtype("f8"),
    }


def xi_counts_of(
    measurement: Measurement, group: str, a: str, b: str, binning: Binning, m: float
) -> XiCounts:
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
    return XiCounts(counts, sizes, binning, a == b, "split")
