"""For brute-force sums over a tiny catalogue, and their comparison with sampled ones."""

import numpy as np
from numpy.polynomial import legendre
from scipy import stats


def separations(points, box=None):
    """(i, j, 3): from point i to point j."""
    d = points - points[:, None]
    return d if box is None else d - box * np.rint(d / box)


def pair_geometry(points, los, box=None):
    """s and |mu|."""
    d = separations(points, box)
    ends = points / np.linalg.norm(points, axis=1, keepdims=True) if los == "bisector" else points
    line = np.eye(3)["xyz".index(los)] if los in "xyz" else ends + ends[:, None]
    s = np.linalg.norm(d, axis=-1)
    return s, np.abs((d * line).sum(axis=-1)) / np.maximum(
        s * np.linalg.norm(line, axis=-1), 1e-300
    )


def assert_unbiased(samples, truth, name, scatter):
    """No element is off by 4.5 errors, nor the amplitude by 4.

    ``scatter`` bounds that of one sample's amplitude. A mean that is 7 such errors off must fail.
    """
    samples = np.array(samples)
    assert (np.abs(samples.mean(axis=0) - truth) <= 4.5 * stats.sem(samples)).all(), name
    amplitude = samples.reshape(len(samples), -1) @ truth.ravel() / np.sum(truth**2)

    def agrees(values):
        return abs(values.mean() - 1) < 4 * stats.sem(values)

    caught = 7 * scatter / np.sqrt(len(samples))
    assert agrees(amplitude), name
    # Around 1, or a mean that is 3 errors low by chance would hide most of a fault upwards.
    centred = amplitude / amplitude.mean()
    assert not agrees(centred * (1 - caught)), name
    assert not agrees(centred * (1 + caught)), name


def triplet_sums(points, weights, edges, ell_max, box=None):
    """(l, a, b): the sum of w_i w_j w_k L_l over distinct points, one centre at a time."""
    sums = np.zeros((ell_max + 1, len(edges) - 1, len(edges) - 1))
    for weight, d in zip(weights, separations(points, box), strict=True):
        s = np.sqrt((d * d).sum(axis=1))
        rows = np.digitize(s, edges) - 1
        kept = (s > 0) & (rows >= 0) & (rows < len(edges) - 1)
        units, legs = d[kept] / s[kept, None], np.eye(len(edges) - 1)[rows[kept]].T * weights[kept]
        kernels = np.moveaxis(legendre.legvander(units @ units.T, ell_max), -1, 0)
        sums += weight * legs @ (kernels * (1 - np.eye(len(units)))) @ legs.T
    return sums
