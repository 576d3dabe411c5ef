"""Every pair, in float64, by the textbook formulas. It shares no code with lincov."""

from functools import cache
from math import comb

import numpy as np


def dot(a, b):
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def ratio(top, bottom):
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def unit(points):
    return ratio(points, np.sqrt(dot(points, points))[..., None])


def bits_in_common(a, b):
    return np.bitwise_count(np.asarray(a, np.uint64) & np.asarray(b, np.uint64)).sum(axis=-1)


@cache
def chance_weight(n, k, c1, c2):
    """The mean of n / x, where x - k is hypergeometric. In whole numbers, until the last step."""
    ways = {x: comb(c1 - k, x - k) * comb(n - c1, c2 - x) for x in range(k, min(c1, c2) + 1)}
    return sum(n * own / (x * comb(n - k, c2 - k)) for x, own in ways.items() if x)


def bitwise(given, auto):
    """Each pair's weight, and what it adds to the norm."""
    n, offset = given.realisations, given.offset
    both = given.bits, given.bits if auto else given.bits2
    c = [None if bits is None else offset + bits_in_common(bits, bits).astype(int) for bits in both]
    u1, u2 = (np.ones(1) if own is None else ratio(n, own) for own in c)
    individual = u1[:, None] * u2
    if any(bits is None for bits in both):
        return individual, individual
    weight = ratio(n, offset + bits_in_common(both[0][:, None], both[1][None]))
    always = np.bitwise_and.reduce(np.concatenate(both).astype(np.uint64))
    k = offset + int(bits_in_common(always, always))
    (first, rows), (second, columns) = (np.unique(own, return_inverse=True) for own in c)
    table = [[chance_weight(n, k, p, q) for q in second.tolist()] for p in first.tolist()]
    g = np.reshape(table, (len(first), len(second)))[np.ix_(rows, columns)]
    if given.normalisation == "total":
        return weight, g
    return weight * ratio(individual, g), individual


def across_and_along(a, b, d, squared, los):
    """rp and pi of the pairs from a to b. d is their separation, and ``squared`` its square."""
    if los in "xyz":
        p, q = (d[..., k] for k in range(3) if k != "xyz".index(los))
        return np.sqrt(p * p + q * q), d[..., "xyz".index(los)]
    ends = {"midpoint": (a, b), "bisector": (unit(a), unit(b)), "firstpoint": (a, 0)}[los]
    line = ends[0] + ends[1]
    pi = ratio(dot(d, line), np.sqrt(dot(line, line)))
    return np.sqrt(np.maximum(squared - pi * pi, 0)), pi


def brute_force(*catalogues, **options):
    return all_pairs(*catalogues, **options)[0]


def all_pairs(
    positions,
    positions2=None,
    *,
    mode,
    edges,
    weights=None,
    weights2=None,
    los="midpoint",
    box=None,
    pair_weights=None,
    theta_min=0,
    rp_min=0,
):
    """The pairs, their norm, and their mean separation."""
    auto = positions2 is None
    if auto:
        positions2, weights2 = positions, weights
    # In this order numpy runs along whole columns, and not along three numbers at a time.
    a = np.asfortranarray(positions, dtype=float)[:, None]
    b = np.asfortranarray(positions2, dtype=float)[None]
    d = b - a
    if box is not None:
        d -= box * np.rint(d / box)
    squared = dot(d, d)
    s = np.sqrt(squared)
    distinct = ~np.eye(len(a), dtype=bool) if auto else np.ones(s.shape, dtype=bool)
    keep = distinct.copy()
    if mode in ("smu", "rppi") or rp_min:
        rp, pi = across_and_along(a, b, d, squared, los)
        keep &= rp >= rp_min
    if mode == "theta" or theta_min:
        between = unit(b) - unit(a)
        chord = np.sqrt(dot(between, between))
        keep &= chord >= 2 * np.sin(np.radians(theta_min) / 2)
    if mode == "smu":
        values = [s, np.clip(ratio(pi, s), -1, 1)]
    elif mode == "rppi":
        values = [rp, pi]
    elif mode == "theta":
        values = [np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))]
    else:
        values = [s]
    edges = [edges] if len(values) == 1 else edges
    if len(values) == 2 and edges[1][0] >= 0:
        values[1] = np.abs(values[1])
    if mode == "smu" and edges[1][-1] == 1:  # the last bin holds mu = 1 too
        edges = [edges[0], [*edges[1][:-1], np.inf]]
    for axis, own in zip(edges, values, strict=True):
        keep &= (own >= axis[0]) & (own < axis[-1])
    products = np.ones(s.shape)
    products *= 1 if weights is None else np.asarray(weights, dtype=float)[:, None]
    products *= 1 if weights2 is None else np.asarray(weights2, dtype=float)[None]
    factors, in_norm = bitwise(pair_weights, auto) if pair_weights else (1, 1)
    norm, products = (products * in_norm)[distinct].sum(), products * factors
    if pair_weights and pair_weights.angular is not None:
        angles, table = pair_weights.angular
        knots, x = 1 - np.cos(np.radians(angles)), np.maximum(1 - dot(unit(a), unit(b)), 0)
        products *= np.where(x < knots[-1], np.interp(x, knots, table, left=1), 1)
    pairs, lengths = np.zeros((2, *(len(axis) - 1 for axis in edges)))
    places = tuple(
        np.searchsorted(axis, own[keep], side="right") - 1
        for axis, own in zip(edges, values, strict=True)
    )
    np.add.at(pairs, places, products[keep])
    np.add.at(lengths, places, (products * values[0])[keep])
    return pairs, norm, np.where(pairs > 0, ratio(lengths, pairs), np.nan)
