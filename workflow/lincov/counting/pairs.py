"""Pair counts of one or two catalogues."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lincov.counting.binning import LINES_OF_SIGHT, MAX_LENGTH, Binning, checked_box
from lincov.counting.cores import usable_cores
from lincov.counting.index import LEAVES, PART, Tree, build_tree, separate_points
from lincov.counting.kernel import CROSS, HALF, WHOLE, compiled_kernel, make_scratch
from lincov.counting.pairwise.angular import AngularWeights, make_curve
from lincov.counting.pairwise.bitwise import Words, set_bits
from lincov.counting.pairwise.factors import Factors, make_factors
from lincov.counting.pairwise.norms import Totals, norms, reruns_of_all, totals_of
from lincov.counting.pairwise.rules import NO_ANGLES, PairRules
from lincov.counting.plan import FIRSTPOINT, PAIRWISE, PRODUCT, SEPARATIONS, UNWEIGHTED, make_plan
from lincov.counting.steps.histogram import unflattened
from lincov.errors import LincovError

MAX_POINTS = 2**31 - 64  # the vector code numbers points in 32 bits
_ROOT = np.zeros(1, np.int64)
T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True, eq=False)
class PairCounts:
    """Pairs per bin: int64 without weights, float64 sums of w1 * w2 with them.

    An auto count holds each pair twice and no self pairs, and its norm is (sum w)^2 - sum w^2.
    A cross count's norm is sum w1 * sum w2. Bitwise weights have norms of their own; cuts and
    angular weights change none.

    separations: on request, the weighted mean s, rp or theta in each bin. NaN in an empty one.
    """

    pairs: NDArray[Any]
    norm: float
    mode: str
    edges: tuple[NDArray[np.float64], ...]
    separations: NDArray[np.float64] | None = None


@dataclass(frozen=True, eq=False)
class Indexed:
    """A catalogue that is ready to be counted any number of times."""

    tree: Tree
    size: int
    weighted: bool
    total: float  # sum w
    squares: float  # sum w^2
    extent: float  # the largest |coordinate|
    by_bits: Totals | None = None  # with bitwise weights

    @property
    def totals(self) -> Totals:
        plain = np.array([[[self.total]], [[self.squares]]], np.float64)
        return self.by_bits or Totals(plain[0], plain[1], np.zeros(1, np.int64), None)


class PairCounter:
    """Counts with one binning, line of sight, box and set of rules for pairs.

    Bins of (rp, pi) are whole only where they lie within ``reach``.
    """

    def __init__(
        self,
        binning: Binning,
        los: str,
        box: ArrayLike | None = None,
        threads: int | None = None,
        reach: float = np.inf,
        rules: PairRules | None = None,
    ) -> None:
        if los not in LINES_OF_SIGHT:
            raise LincovError(f"los is {los!r}; use one of {', '.join(LINES_OF_SIGHT)}.")
        if threads is not None and (not isinstance(threads, Integral) or threads < 1):
            raise LincovError(f"threads is {threads!r}; use a whole number from 1, or None.")
        self.binning, self.los, self.rules = binning, los, rules or PairRules()
        self.rules.require_possible(binning.mode, los, periodic=box is not None)
        self.box = None if box is None else checked_box(box, binning, los)
        self.threads = threads or len(usable_cores())
        self._variant, self._plan = make_plan(binning, los, self.box, reach, self.rules.rp_min)
        self.reach = self._plan.reach

    def index(
        self,
        positions: ArrayLike,
        weights: ArrayLike | None,
        suffix: str = "",
        patches: NDArray[np.int64] | None = None,
        bits: Words | None = None,
    ) -> Indexed:
        """Check and index a catalogue. ``suffix`` completes the arguments' names in messages.

        With ``patches`` the result is for patches.count_patches alone. ``bits`` are as
        bitwise.checked_bits gives them.
        """
        points, w = checked_points(positions, weights, suffix)
        extent = float(max(-points.min(initial=0), points.max(initial=0)))
        if self.binning.mode == "theta":
            points, extent = _directions(f"positions{suffix}", points), 1.0
        size, by_bits = len(points), None
        if bits is not None:
            self.rules.bitwise.check(f"bits{suffix}", bits)
            by_bits = totals_of(size, w, bits, self.rules.bitwise)
        tree = build_tree(points, w, self.box, self.threads, patches, bits)
        if w is None:
            return Indexed(tree, size, False, size, size, extent, by_bits)
        return Indexed(tree, size, True, float(w.sum()), float((w * w).sum()), extent, by_bits)

    def count(
        self,
        one: Indexed,
        two: Indexed | None = None,
        share: tuple[int, int] = (0, 1),
        angular: AngularWeights | None = None,
    ) -> PairCounts:
        """The auto count of ``one``, or its cross count with ``two``.

        ``share`` = (k, n) counts the k-th of n equal shares of the pairs. The norm stays whole.
        """
        return self.count_with_separations(one, two, share, angular, wanted=False)[0]

    def count_with_separations(
        self,
        one: Indexed,
        two: Indexed | None = None,
        share: tuple[int, int] = (0, 1),
        angular: AngularWeights | None = None,
        wanted: bool = True,
    ) -> tuple[PairCounts, NDArray[np.float64] | None]:
        """With each bin's sum of the pairs' weights times their s, rp or theta, if ``wanted``."""
        other = one if two is None else two
        pairs = np.zeros(self.binning.shape, kind_of_sums(one, other, angular))
        by_separation = np.zeros(self.binning.shape) if wanted else None
        norm = one.total * other.total - (one.squares if two is None else 0)
        if one.size and other.size:
            count_task = self.task(one, two, angular, SEPARATIONS if wanted else UNWEIGHTED)
            tasks = split_leaves(one.tree, *share)
            for part in self.in_threads(lambda leaves: count_task(leaves, _ROOT)[0], tasks):
                pairs += part[..., 0].astype(pairs.dtype)
                if by_separation is not None:
                    by_separation += part[..., 1]
            if one.by_bits or other.by_bits:
                partner = None if two is None else two.totals
                norm = norms(one.totals, partner, self.rules.bitwise)[0].item()
        return PairCounts(pairs, float(norm), self.binning.mode, self.binning.edges), by_separation

    def around(self, centres: Indexed, two: Indexed) -> Iterator[NDArray[np.float64]]:
        """The cross count of each of ``centres`` alone, in the order of their tree."""
        count_task = self.task(replace(centres, tree=separate_points(centres.tree)), two)
        return (count_task(leaf, _ROOT)[0, ..., 0] for leaf in np.arange(centres.size)[:, None])

    def in_threads(self, work: Callable[[T], U], tasks: Sequence[T]) -> Iterator[U]:
        """The results, in the order of the tasks."""
        if self.threads == 1 or len(tasks) <= 1:
            yield from map(work, tasks)
        else:
            with ThreadPoolExecutor(self.threads) as pool:
                yield from pool.map(work, tasks)

    def warm_up(self, weighted: bool, pairwise: bool = False, separations: bool = False) -> None:
        """Compile or load the kernel now, so that no later timing includes that.

        ``pairwise`` adds the one for bitwise and angular weights, and ``separations`` their own.
        """
        points = self.index(np.ones((2, 3)), np.ones(2) if weighted else None)
        self.count(points)
        if pairwise:
            self.task(points, None, least=PAIRWISE)(_ROOT, _ROOT)
        if separations:
            self.count_with_separations(points)

    @property
    def auto_pairing(self) -> int:
        if self._plan.sight == FIRSTPOINT:
            return WHOLE
        if not self.binning.signed:
            return HALF
        edges = self.binning.edges[1]
        # What asymmetry remains is far inside the band where pairs are binned in float64.
        return HALF if np.abs(edges + edges[::-1]).max() <= 1e-13 * abs(edges[0]) else WHOLE

    def task(
        self,
        one: Indexed,
        two: Indexed | None,
        angular: AngularWeights | None = None,
        least: int = UNWEIGHTED,
    ) -> Callable[[NDArray[np.int64], NDArray[np.int64]], NDArray[np.float64]]:
        """The function that counts some leaves of ``one`` against each of some roots of ``two``.

        It gives (roots, *bins, sums). ``least`` is the simplest weighting that it may use.
        """
        pairing, two = (self.auto_pairing, one) if two is None else (CROSS, two)
        shape, plan = self.binning.shape, self._plan
        new_factors = self._factors(one, two, angular, always=least >= PAIRWISE)
        has_weights = kind_of_sums(one, two, angular) == np.float64
        weighting = max(least, PAIRWISE if new_factors else PRODUCT if has_weights else UNWEIGHTED)
        variant = replace(self._variant, weighting=weighting)
        kernel = compiled_kernel(variant)
        trees = [one.tree, two.tree]
        if weighting != UNWEIGHTED:
            trees = [self._with_weights(one, two), self._with_weights(two, one)]
        grain = 16 * np.finfo(float).eps * (max(one.extent, two.extent) + plan.box.max())

        def count_task(leaves: NDArray[np.int64], roots: NDArray[np.int64]) -> NDArray[np.float64]:
            scratch = make_scratch(shape, len(roots), variant.sums)
            factors = new_factors and new_factors()
            kernel(plan, *trees, pairing, grain, leaves, roots, scratch, factors)
            sure = unflattened(scratch.sure, shape)
            if pairing == HALF:
                sure = sure + (sure[..., ::-1, :] if plan.signed else sure)
            return sure + scratch.settled.reshape(sure.shape)

        return count_task

    def _with_weights(self, indexed: Indexed, partner: Indexed) -> Tree:
        """Against points without bits, such as randoms, a galaxy's bits give it a plain weight."""
        weights = indexed.tree.weights if indexed.weighted else np.ones(indexed.size)
        if indexed.by_bits and not partner.by_bits:
            weights = (
                weights * self.rules.bitwise.inverse_probabilities()[set_bits(indexed.tree.bits)]
            )
        return indexed.tree._replace(weights=weights)

    def _factors(
        self, one: Indexed, two: Indexed, angular: AngularWeights | None, always: bool
    ) -> Callable[[], Factors] | None:
        """What makes them for a task, if pairs have factors of their own, or ``always``."""
        if angular and self.box is not None:
            raise LincovError(f"{NO_ANGLES} angular weights.")
        curve, scheme = make_curve(angular, self.rules.theta_min), self.rules.bitwise
        words, corrections = 0, np.empty((0, 0))
        if one.by_bits and two.by_bits:
            in_all, words = reruns_of_all(one.by_bits, two.by_bits), one.tree.bits.shape[1]
            corrections = scheme.corrections(one.by_bits.classes, in_all)
        if not (words or curve.limit or always):
            return None
        directions = others = np.empty((3, 0))
        if curve.limit:
            directions = self._on_sky(one)
            others = directions if two is one else self._on_sky(two)
        return partial(make_factors, scheme, words, corrections, curve, (directions, others))

    def _on_sky(self, catalogue: Indexed) -> NDArray[np.float64]:
        """The unit vectors as (3, N)."""
        x, y, z = points = catalogue.tree.points[:, : catalogue.size]
        lengths = np.sqrt(x * x + y * y + z * z)
        if not lengths.all():
            raise LincovError(
                "A point lies at the observer, so it has no angle for theta_min or "
                "angular weights. Remove it."
            )
        return np.ascontiguousarray(points if self._plan.angles else points / lengths)


def kind_of_sums(
    one: Indexed, two: Indexed, angular: AngularWeights | None
) -> type[np.float64] | type[np.int64]:
    """Whole numbers, unless anything gives pairs a weight."""
    weighted = one.weighted or two.weighted or one.by_bits or two.by_bits
    return np.float64 if weighted or angular else np.int64


def split_leaves(tree: Tree, share: int, shares: int) -> list[NDArray[np.int64]]:
    """Tasks that do not depend on the threads, so that weighted sums do not either.

    A share takes every n-th leaf. Neighbouring leaves cost alike, so shares are even however
    clustered the points are.
    """
    leaves = np.flatnonzero(tree.nodes[:, LEAVES] == 1)[share::shares].copy()
    size = int(np.clip(len(leaves) // 64, 32, 512))
    return [leaves[start : start + size] for start in range(0, len(leaves), size)]


def checked_points(
    positions: ArrayLike, weights: ArrayLike | None, suffix: str = ""
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
    points = _numbers(f"positions{suffix}", positions)
    if points.shape == (0,):
        points = points.reshape(0, 3)
    if points.ndim != 2 or points.shape[1] != 3 or len(points) > MAX_POINTS:
        raise LincovError(
            f"positions{suffix} has shape {points.shape}; it must be (N, 3) with N below 2^31."
        )
    _require_finite(f"positions{suffix}", points)
    if weights is None:
        return points, None
    w = _numbers(f"weights{suffix}", weights)
    if w.shape != (len(points),):
        raise LincovError(f"weights{suffix} has shape {w.shape}; it must be ({len(points)},).")
    _require_finite(f"weights{suffix}", w)
    return points, w


def _numbers(name: str, values: ArrayLike) -> NDArray[np.float64]:
    if hasattr(values, "positions"):
        raise LincovError(
            f"{name} must be an array. For a Catalog, pass its .positions and .weights."
        )
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise LincovError(f"{name} is not a regular array: {error}") from None
    if array.dtype.kind not in "biuf":
        raise LincovError(f"{name} must hold real numbers, not {array.dtype}.")
    if np.ma.is_masked(values):
        raise LincovError(f"{name} has masked entries. Remove or fill those rows.")
    return array.astype(np.float64, copy=False)


def _require_finite(name: str, values: NDArray[np.float64]) -> None:
    extent = float(np.maximum(-values.min(initial=0), values.max(initial=0)))
    if not extent <= MAX_LENGTH:
        row = np.argwhere(~(np.abs(values) <= MAX_LENGTH))[0, 0]
        raise LincovError(
            f"{name}[{row}] is {values[row]}; values must be finite and below {MAX_LENGTH:g}."
        )


def _directions(name: str, points: NDArray[np.float64]) -> NDArray[np.float64]:
    directions = np.empty(points.shape, order="F")
    for start in range(0, len(points), PART):
        x, y, z = part = points[start : start + PART].T
        lengths = np.sqrt(x * x + y * y + z * z)
        if not lengths.all():
            row = start + lengths.argmin()
            raise LincovError(f"{name}[{row}] is at the observer and has no direction.")
        np.divide(part, lengths, out=directions[start : start + PART].T)
    return directions
