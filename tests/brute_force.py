"""Every pair, in float64, by the textbook formulas. It shares no code with lincov."""

import numpy as np


def dot(a, b):
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def ratio(top, bottom):
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def unit(points):
    return ratio(points, np.sqrt(dot(points, points))[..., None])


def brute_force(
    positions,
    positions2=None,
    *,
    mode,
    edges,
    weights=None,
    weights2=None,
    los="midpoint",
    box=None,
):
    auto = positions2 is None
    if auto:
        positions2, weights2 = positions, weights
    a = np.asarray(positions, dtype=float)[:, None]
    b = np.asarray(positions2, dtype=float)[None]
    d = b - a
    if box is not None:
        d -= box * np.rint(d / box)
    squared = dot(d, d)
    s = np.sqrt(squared)
    if los in "xyz":
        pi = d[..., "xyz".index(los)]
        rp = np.sqrt((np.delete(d, "xyz".index(los), axis=-1) ** 2).sum(axis=-1))
    else:
        line = a + b if los == "midpoint" else unit(a) + unit(b)
        pi = ratio(dot(d, line), np.sqrt(dot(line, line)))
        rp = np.sqrt(np.maximum(squared - pi * pi, 0))
    values = {"s": [s], "smu": [s, np.clip(ratio(pi, s), -1, 1)], "rppi": [rp, pi]}[mode]
    edges = [edges] if mode == "s" else edges
    if mode != "s" and edges[1][0] >= 0:
        values[1] = np.abs(values[1])
    bins = [np.searchsorted(e, v, side="right") - 1 for e, v in zip(edges, values, strict=True)]
    if mode == "smu" and edges[1][-1] == 1:
        bins[1] -= values[1] == 1
    keep = ~np.eye(len(a), dtype=bool) if auto else np.ones(s.shape, dtype=bool)
    for axis, found in zip(edges, bins, strict=True):
        keep &= (found >= 0) & (found < len(axis) - 1)
    products = np.ones(s.shape)
    products *= 1 if weights is None else np.asarray(weights, dtype=float)[:, None]
    products *= 1 if weights2 is None else np.asarray(weights2, dtype=float)[None]
    pairs = np.zeros([len(axis) - 1 for axis in edges])
    np.add.at(pairs, tuple(found[keep] for found in bins), products[keep])
    return pairs
