"""The two-, three- and four-point integrals of the covariance of xi.

The four points of C4 form a ring: i and j in bin a, j and l correlated, l and k in bin b, k and i
correlated. Once i and l are chosen the ring falls apart into a sum over j and one over k,

    U_a = sum_j Theta_a(i, j) xi(j, l)        V_b = sum_k xi(i, k) Theta_b(k, l),

so clouds of n points about l and i give n^2 quadruplets for the price of 2n and an outer product.
A cloud serves many partners, and the outer products of many pairs are one matrix product. In C3 and
C2 a centre stands in for one cloud, or for both. docs/single-survey.md has the jackknife's weights.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.jit import cached, helper
from lincov.estimators.landy_szalay import Floats
from lincov.semi_analytic.basis import Basis, row_of
from lincov.semi_analytic.cells import PATCH, SHOT, TRACER, WEIGHT, ColouredPoints, Kernel
from lincov.semi_analytic.sampler import (
    DX,
    DY,
    DZ,
    HOME,
    KIND,
    VALUE,
    State,
    Triple,
    draw,
    fill_cloud,
    less,
    places_of,
    position,
    s_and_mu,
    uniform,
    wrapped,
    xi_of,
)

Singles = NDArray[np.float32]
REDS, BLUES, CLOUD = 8, 32, 800  # centres of each colour in a group, and tries for a cloud
GROUPS_A_BATCH = 4


class PairScratch(NamedTuple):
    """One task's memory. Vectors have the bins first, and then the multipoles."""

    state: State
    found: NDArray[np.int64]
    weights: Floats
    reds: NDArray[np.int64]
    blues: NDArray[np.int64]
    blue_weights: Floats
    clouds: Singles  # (REDS + 1, 6, CLOUD)
    sizes: NDArray[np.int64]
    measured: Singles  # (2, CLOUD): s and mu
    rows: Singles  # (2, pairs, vector): U times the pair's weight, and V
    home: Singles  # (2, pairs, bins): their parts in the centre's patch, then the jackknife's
    c2: Floats  # (2, bins): full and jackknife
    c2_poles: Floats  # (multipoles, multipoles)
    c3: Floats  # (tracers, 2, bins, bins)
    c3_poles: Floats  # (tracers, multipoles, multipoles)
    by_patch: Floats  # (2, patches, bins): RR, and RR times xi


def make_work(basis: Basis, tracers: int, seed: int) -> PairScratch:
    bins, poles = len(basis.per_rr), basis.legendre[:, :, 0].size
    pairs, jack = GROUPS_A_BATCH * REDS * BLUES, bins * bool(len(basis.shares))
    return PairScratch(
        state=np.array([seed], np.uint64),
        found=np.empty(CLOUD, np.int64),
        weights=np.empty(CLOUD),
        reds=np.empty(REDS, np.int64),
        blues=np.empty(BLUES, np.int64),
        blue_weights=np.empty(BLUES),
        clouds=np.empty((REDS + 1, 6, CLOUD), np.float32),
        sizes=np.empty(REDS + 1, np.int64),
        measured=np.empty((2, CLOUD), np.float32),
        rows=np.empty((2, pairs, bins + poles), np.float32),
        home=np.empty((2, pairs, bins), np.float32),
        c2=np.zeros((2, bins)),
        c2_poles=np.zeros((poles, poles)),
        c3=np.zeros((tracers, 1 + bool(jack), bins, bins)),
        c3_poles=np.zeros((tracers, poles, poles)),
        by_patch=np.zeros((2, len(basis.shares), bins)),
    )


def sample_two_point(
    space: ColouredPoints,
    basis: Basis,
    kernels: tuple[Kernel, Kernel],
    anchors: NDArray[np.int64],
    seed: int,
) -> dict[str, Floats]:
    """The terms, summed over a group of centres about each of ``anchors``, of colour 0."""
    work, bins = make_work(basis, space.partners.shape[1], seed), len(basis.per_rr)
    c4, c4_jack, c4_poles = np.zeros((bins, bins)), np.zeros((bins, bins)), 0 * work.c2_poles
    for start in range(0, len(anchors), GROUPS_A_BATCH):
        filled = _sample(space, basis, *kernels, anchors[start : start + GROUPS_A_BATCH], work)
        (u, v), (u_jack, v_jack) = work.rows[:, :filled], work.home[:, :filled]
        c4 += u[:, :bins].T @ v[:, :bins]
        c4_poles += u[:, bins:].T @ v[:, bins:]
        if len(basis.shares):
            c4_jack += u[:, :bins].T @ v_jack
            c4_jack += u_jack.T @ v[:, :bins]
    sums = {"bins/C4": 2 * c4, "bins/C2": np.diag(work.c2[0])}
    sums |= {f"bins/C3_{t + 1}": c3[0] for t, c3 in enumerate(work.c3)}
    if len(c4_poles):
        sums |= {"multipoles/C4": 2 * c4_poles, "multipoles/C2": work.c2_poles}
        sums |= {f"multipoles/C3_{t + 1}": c3 for t, c3 in enumerate(work.c3_poles)}
    if len(basis.shares):
        sums |= {"jackknife/C4": 2 * c4_jack, "jackknife/C2": np.diag(work.c2[1])}
        sums |= {f"jackknife/C3_{t + 1}": c3[1] for t, c3 in enumerate(work.c3)}
        # Stored epochs call the patches regions.
        sums |= {"regions/RR": work.by_patch[0], "regions/EE": work.by_patch[1]}
    return sums


def finish_two_point(means: dict[str, Floats], basis: Basis) -> dict[str, Floats]:
    """From the mean over groups to symmetric matrices, with the jackknife's constant factors."""
    done = {name: m if name.startswith("regions") else (m + m.T) / 2 for name, m in means.items()}
    shares = basis.shares.astype(np.float64)
    overlap = shares.T @ shares
    for name in (name for name in done if name.startswith("jackknife")):
        done[name] = (done[name] + overlap * done[name.replace("jackknife", "bins")]) / (
            1 - overlap
        )
    return done


def disconnected(rr: Singles, ee: Singles, shares: Floats) -> Floats:
    """The jackknife's disconnected term (Eq. 2.16), from (subsamples, patches, bins) of both.

    Each subsample is multiplied by the mean of the others, so that no noise is squared.
    """
    totals = rr.sum(axis=1, keepdims=True, dtype=np.float64)
    departures = ee - rr * ee.sum(axis=1, keepdims=True) / np.where(totals == 0, 1, totals)
    others = (departures.sum(axis=0) - departures) / (len(rr) - 1)
    products = np.swapaxes(departures, 1, 2) @ others
    return (products + np.swapaxes(products, 1, 2)) / (2 * (1 - shares.T @ shares))


@cached
def _sample(
    space: ColouredPoints,
    basis: Basis,
    legs: Kernel,
    near: Kernel,
    anchors: NDArray[np.int64],
    work: PairScratch,
) -> int:
    """Fill the rows for the pairs of each group. Gives their number."""
    state, scratch, filled = work.state, (work.found, work.weights), 0
    starts, side, keys = space.starts[0], space.block, space.keys
    for anchor in anchors:
        # The reds come from the anchor's block, so each is as likely as the anchor was.
        x, y, z = places_of(space, anchor)
        cell = keys[0, x] + keys[1, y] + keys[2, z]
        within, volume = cell % side**3, side**3
        first, last = starts[cell - within], starts[cell - within + volume]
        about = (
            x - within % side + side // 2,
            y - within // side % side + side // 2,
            z - within // side**2 + side // 2,
        )
        blues = draw(space, legs, 1, about, state, work.blues, work.blue_weights)
        reds = min(REDS, last - first) if blues else 0
        offset = uniform(state)
        for r in range(reds):
            work.reds[r] = first + int((r + offset) * (last - first) / reds)
            work.sizes[r] = fill_cloud(space, near, 0, work.reds[r], state, scratch, work.clouds[r])
        for b in range(blues if reds else 0):
            blue, weight = work.blues[b], work.blue_weights[b] * starts[-1] / reds
            work.sizes[REDS] = fill_cloud(space, near, 1, blue, state, scratch, work.clouds[REDS])
            for r in range(reds):
                _add_pair(space, basis, work, filled, r, blue, weight)
                filled += 1
    return filled


@helper
def _is_cut(basis: Basis, start: Triple, d: Triple, s: float, mu: float) -> bool:
    """Whether the pair from ``start`` to ``start`` + ``d`` is left out of every bin."""
    if s * s * (1.0 - mu) * (1.0 + mu) < basis.rp_min**2:
        return True
    if not basis.least_haversine:
        return False
    x, y, z = np.float64(start[0]), np.float64(start[1]), np.float64(start[2])
    u, v, w = x + d[0], y + d[1], z + d[2]
    lengths = math.sqrt((x * x + y * y + z * z) * (u * u + v * v + w * w))
    return bool(x * u + y * v + z * w > lengths * (1 - 2 * basis.least_haversine))


@helper
def _histogram(
    space: ColouredPoints,
    basis: Basis,
    work: PairScratch,
    row: int,
    side: int,
    viewer: int,
    centre: int,
    cloud: int,
) -> None:
    """The cloud about ``centre``, binned by each point's separation from ``viewer``."""
    points, size, start = work.clouds[cloud], work.sizes[cloud], position(space, viewer)
    shift, box = less(space, position(space, centre), start), space.box
    x, y, z, lengths, cosines = (
        points[DX],
        points[DY],
        points[DZ],
        work.measured[0],
        work.measured[1],
    )
    sight, axis, (p, q, r) = space.sight, space.axis, (box[0], box[1], box[2])
    for k in range(size):
        d = wrapped(x[k] + shift[0], p), wrapped(y[k] + shift[1], q), wrapped(z[k] + shift[2], r)
        lengths[k], cosines[k] = s_and_mu(sight, axis, start, d)
    for k in range(size if basis.rp_min or basis.least_haversine else 0):
        if _is_cut(
            basis,
            start,
            (x[k] + shift[0], y[k] + shift[1], z[k] + shift[2]),
            lengths[k],
            cosines[k],
        ):
            lengths[k] = basis.ruler.edges[-2]  # which is beyond the last bin

    vector, home = work.rows[side, row], work.home[side, row]
    vector[:], home[:] = 0, 0
    values, kinds, homes = points[VALUE], points[KIND], points[HOME]
    _, separations, _, poles = basis.legendre.shape
    tracer, coarse, fine = (
        space.points[viewer, TRACER],
        np.float32(basis.coarse),
        np.float32(basis.fine),
    )
    for k in range(size):
        place = row_of(basis.ruler, lengths[k]) - 1
        if np.uint64(place) >= np.uint64(separations):
            continue
        pair = int(tracer + kinds[k])
        flat = np.uint64((pair * basis.coarse + int(cosines[k] * coarse)) * separations + place)
        vector[flat] += values[k]
        home[flat] += values[k] * homes[k]
        for pole in range(poles):
            kernel = basis.legendre[pair, place, int(cosines[k] * fine), pole]
            vector[len(home) + (pair * poles + pole) * separations + place] += values[k] * kernel
    for k in range(len(home)):
        vector[k] *= basis.per_rr[k]
        home[k] *= basis.per_rr[k]


@helper
def _add_pair(
    space: ColouredPoints,
    basis: Basis,
    work: PairScratch,
    row: int,
    r: int,
    blue: int,
    weight: float,
) -> None:
    """``weight`` is one over the pair's probability."""
    red = work.reds[r]
    _histogram(space, basis, work, row, 0, red, blue, REDS)
    _histogram(space, basis, work, row, 1, blue, red, r)
    ends, start = (space.points[red], space.points[blue]), position(space, red)
    d = less(space, position(space, blue), start)
    s, mu = s_and_mu(space.sight, space.axis, start, d)
    place = row_of(basis.ruler, s) - 1
    if 0 <= place < basis.legendre.shape[1] and not _is_cut(basis, start, d, s, mu):
        xi = xi_of(space, int(ends[0][TRACER] + ends[1][TRACER]), start, d)
        _add_shot_terms(basis, work, row, ends, (place, mu, xi), weight)

    weight32 = np.float32(weight * ends[0][WEIGHT] * ends[1][WEIGHT])
    together = np.float32(0.25 * (ends[0][PATCH] == ends[1][PATCH]))
    for side in range(2 if len(basis.shares) else 0):
        vector, home = work.rows[side, row], work.home[side, row]
        shares, scale = (
            basis.shares[int(ends[1 - side][PATCH])],
            weight32 if side == 0 else np.float32(1),
        )
        for k in range(len(home)):
            home[k] = scale * (np.float32(0.25) * home[k] + (together - shares[k]) * vector[k])
    vector = work.rows[0, row]
    for k in range(len(vector)):
        vector[k] *= weight32


@helper
def _add_shot_terms(
    basis: Basis,
    work: PairScratch,
    row: int,
    ends: tuple[Singles, Singles],
    where: tuple[int, float, float],
    weight: float,
) -> None:
    """C2 and C3, for a pair of centres that lies in a bin."""
    (place, mu, xi), (_, separations, _, poles) = where, basis.legendre.shape
    pair, bins = int(ends[0][TRACER] + ends[1][TRACER]), len(basis.per_rr)
    flat = (pair * basis.coarse + int(mu * np.float32(basis.coarse))) * separations + place
    kernel, per_rr = (
        basis.legendre[pair, place, int(mu * np.float32(basis.fine))],
        basis.per_rr[flat],
    )
    first, jackknife = pair * poles * separations + place, len(basis.shares) > 0
    patches = int(ends[0][PATCH]), int(ends[1][PATCH])
    together = patches[0] == patches[1]

    two = 2 * weight * ends[0][SHOT] * ends[1][SHOT] * (1 + xi)
    work.c2[0, flat] += two * per_rr**2
    for p in range(poles):
        for q in range(poles):
            work.c2_poles[first + p * separations, first + q * separations] += (
                two * kernel[p] * kernel[q]
            )
    if jackknife:
        shares = basis.shares[patches[0], flat] + basis.shares[patches[1], flat]
        work.c2[1, flat] += two * per_rr**2 * (0.5 + 0.5 * together - shares)
        for patch in patches:
            half = weight * ends[0][WEIGHT] * ends[1][WEIGHT] * per_rr / 2
            work.by_patch[0, patch, flat] += half
            work.by_patch[1, patch, flat] += half * xi

    for side in range(2):  # the centre that both pairs share, each with half of the factor 4
        three = 2 * weight * ends[side][SHOT] * ends[1 - side][WEIGHT]
        tracer, vector, home = int(ends[side][TRACER]), work.rows[side, row], work.home[side, row]
        total, scale = work.c3[tracer, 0, flat], three * per_rr
        for k in range(bins):
            total[k] += scale * vector[k]
        for p in range(poles):
            total, part = work.c3_poles[tracer, first + p * separations], three * kernel[p]
            for k in range(len(total)):
                total[k] += part * vector[bins + k]
        if jackknife:
            total, one, other = (
                work.c3[tracer, 1, flat],
                basis.shares[patches[0]],
                basis.shares[patches[1]],
            )
            for k in range(bins):
                factor = 0.25 + 0.5 * together - one[k] - other[k]
                total[k] += scale * (factor * vector[k] + 0.25 * home[k])
