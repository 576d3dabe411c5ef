"""Fit the smooth model to the mocks: B and then A.

Each block is fitted alone, then what lies between the blocks, and last all of that together.
"""

import math
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from lincov.covariance.fitted.block import BlockModel
from lincov.covariance.fitted.correlation import CorrelationBlock
from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.layout import VectorLayout, check_size, runs_of
from lincov.covariance.fitted.mixing import ModelFit, size_in
from lincov.covariance.fitted.model import SmoothModel
from lincov.covariance.fitted.power import PowerBlock
from lincov.covariance.fitted.residual import equivalent_mocks
from lincov.covariance.fitted.scoring import Solution, solution_at, solve, whitener
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.covariance.template.terms import Signal, smoothed_mean
from lincov.errors import LincovError

FEWEST_MOCKS = 10
# Shot noise alone is tried if the mean's square is at most this share of a mock's variance, beyond
# its own noise. Random catalogues that all mocks share leave about as much.
_NO_SIGNAL = 0.1
_LOG_ODDS = 3  # in favour of shot noise alone, for such a mean
_HINT = 1  # in standard deviations. So small an excess of variance cannot beat those odds
_SLIGHT_OVERLAP = 0.5  # two blocks that a first search finds below it are then taken to lie apart

Recipe = dict[str, Any]  # plain data, from which a fit is made again without a search


@dataclass(frozen=True, eq=False)
class MeasuredBlocks:
    """Blocks whose mocks have the same numbers of randoms."""

    layouts: Sequence[VectorLayout]
    vectors: Matrix  # (mocks, elements), each with ``measured_at`` randoms per galaxy
    vectors_for_b: Matrix | None = None  # their covariance is B. Without them, it stays a part of A
    measured_at: float | Matrix = math.inf  # one for all, or one for each element


@dataclass(frozen=True, eq=False)
class SmoothFit:
    """An M is one for all, or one for each of the ``parts``. No B lies between two of those."""

    parts: Sequence[MeasuredBlocks]
    main: ModelFit  # of A
    randoms: Sequence[ModelFit | None]  # of each part's B

    @property
    def layouts(self) -> list[VectorLayout]:
        return [layout for part in self.parts for layout in part.layouts]

    def b_over_m(self, m: float | Sequence[float]) -> Matrix:
        """B / M."""
        return _over_m(self.parts, self.randoms, list(np.broadcast_to(m, len(self.parts))))

    def covariance(self, m: float | Sequence[float]) -> Matrix:
        return self.main.matrix + self.b_over_m(m)

    def recipes(self) -> list[Recipe | None]:
        return [_recipe(fit.solution) if fit else None for fit in (*self.randoms, self.main)]

    def effective_mocks(self, m: float | Sequence[float]) -> float:
        """A sample covariance of so many mocks would be as far from the truth, by KL divergence."""
        size = len(self.main.matrix)
        extrapolation = self.main.solution.offset - self.b_over_m(m)
        if not extrapolation.any():
            return equivalent_mocks(self.main.divergence(), size)
        w = whitener(self.covariance(m))
        of_b = sum(fit.divergence() for fit in self.randoms if fit) * size_in(extrapolation, w) ** 2
        return equivalent_mocks(self.main.divergence(w) + of_b, size)


def _over_m(
    parts: Sequence[MeasuredBlocks], randoms: Sequence[ModelFit | None], m: Sequence[float | Matrix]
) -> Matrix:
    blocks = [
        fit.matrix / np.sqrt(np.outer(each, each))
        if fit
        else np.zeros((part.vectors.shape[1],) * 2)
        for part, fit, each in zip(parts, randoms, m, strict=True)
    ]
    return np.asarray(block_diag(*blocks))


def fit_mocks(
    *parts: MeasuredBlocks, small_scales: bool = True, recipes: Sequence[Recipe | None] = ()
) -> SmoothFit:
    """The parts have the same mocks. ``recipes`` are those of an earlier fit to them."""
    layouts = [layout for part in parts for layout in part.layouts]
    check_size(layouts)
    if len({layout.angular for layout in layouts}) > 1:
        raise LincovError("w(theta) has no distances, by which the model could join it to others")
    vectors = np.hstack([part.vectors for part in parts])
    if len(vectors) < FEWEST_MOCKS:
        raise LincovError(f"a fit needs {FEWEST_MOCKS} mocks, and there are {len(vectors)}")
    *of_b, of_a = recipes or [None] * (len(parts) + 1)
    kernels, randoms = Kernels(layouts), list[ModelFit | None]()
    edges_of_b: dict[VectorLayout, tuple[Matrix, Matrix]] = {}
    for part, recipe in zip(parts, of_b, strict=True):
        if part.vectors_for_b is None:
            randoms.append(None)
            continue
        if (count := len(part.vectors_for_b)) < 4:
            raise LincovError(f"a fit of B needs LC counts of 4 mocks, and there are {count}")
        search = _Search(part.layouts, kernels, part.vectors, part.vectors_for_b, small_scales, {})
        randoms.append(fit := search.fit(0, recipe))
        if np.isfinite(part.measured_at).all():
            edges_of_b |= _edges(part.layouts, fit.solution)
    offset = _over_m(parts, randoms, [part.measured_at for part in parts])
    search = _Search(layouts, kernels, vectors, vectors, small_scales, edges_of_b)
    return SmoothFit(parts, search.fit(offset if offset.any() else 0, of_a), randoms)


def _recipe(solution: Solution) -> Recipe:
    assert isinstance(solution.model, SmoothModel)
    clustered = [block.clustered for block in solution.model.blocks]
    return {
        "clustered": clustered,
        "values": solution.values.tolist(),
        "apart": solution.model.apart,
    }


def _edges(
    layouts: Sequence[VectorLayout], of_b: Solution
) -> dict[VectorLayout, tuple[Matrix, Matrix]]:
    """The parameters of the survey's edges in each block, with their covariance."""
    posterior = of_b.posterior()
    places = [of_b.model.parameters.places["edges", n] for n in range(len(layouts))]
    return {x: (of_b.values[at], posterior[at, at]) for x, at in zip(layouts, places, strict=True)}


@dataclass(frozen=True, eq=False)
class _Search:
    layouts: Sequence[VectorLayout]
    kernels: Kernels
    signal: Matrix  # the mocks' vectors, whose mean gives the model its shapes
    rows: Matrix  # whose covariance is fitted
    small_scales: bool
    # A and B see the same survey. Where A is a small difference, B knows its edges better.
    edges_of_b: dict[VectorLayout, tuple[Matrix, Matrix]]

    @cached_property
    def _runs(self) -> list[slice]:
        return runs_of(layout.size for layout in self.layouts)

    def fit(self, offset: Matrix | float, recipe: Recipe | None) -> ModelFit:
        rows = self.rows
        if len(constant := np.flatnonzero(np.ptp(rows, axis=0) == 0)):
            raise LincovError(f"all mocks have the same value in element {constant[0]}")
        if recipe:
            model = self._model(dict(enumerate(recipe["clustered"])))
            model.set_apart(recipe.get("apart", []))
            return ModelFit(rows, solution_at(model, rows, offset, np.array(recipe["values"])))
        alone = [self._alone(number, offset) for number in range(len(self.layouts))]
        if len(alone) == 1:
            return ModelFit(rows, alone[0])
        model = self._model({n: _recipe(found)["clustered"][0] for n, found in enumerate(alone)})
        # Of blocks with the same tracer, the first gives its spectrum.
        fixed = ChainMap(*(found.model.parameters.named(found.values) for found in alone))
        between = model.holding(dict(fixed))
        pairs = list(combinations(range(len(alone)), 2))
        independent = between.parameters.means | {("overlap", *two): np.zeros(1) for two in pairs}
        # This is only the start of the last search, so it may end early.
        found = solve(between, rows, offset, between.parameters.joined(independent), enough=0.5)
        p = {**fixed, **between.parameters.named(found.values)}
        model.set_apart(two for two in pairs if p["overlap", *two] < _SLIGHT_OVERLAP)
        start = model.parameters.joined(p)
        return ModelFit(rows, solve(model, rows, offset, start, found.allowance))

    def _model(self, clustered: dict[int, bool]) -> SmoothModel:
        """Of the blocks with these numbers."""
        blocks = list[BlockModel]()
        for n, is_clustered in clustered.items():
            layout, variances = self.layouts[n], self.rows[:, self._runs[n]].var(axis=0, ddof=1)
            # Noise in a mode's shape would seem to let a fit subtract that mode.
            mean = smoothed_mean(layout, Signal.of_mocks(self.signal[:, self._runs[n]]))
            kind = PowerBlock if layout.fourier else CorrelationBlock
            blocks.append(kind(n, layout, mean, variances, is_clustered, self.small_scales))
        model = SmoothModel(blocks, self.kernels)
        for block in blocks:
            if known := self.edges_of_b.get(block.layout):
                name, prior = ("edges", block.number), model.parameters
                prior.change(name, known[0], known[1] + prior.covariance_of(name) / 9)
        return model

    def _alone(self, number: int, offset: Matrix | float) -> Solution:
        run = self._runs[number]
        rows, clustered = self.rows[:, run], self._model({number: True})
        if isinstance(offset, np.ndarray):
            offset = offset[run, run]
        if self.layouts[number].fourier:  # of a survey, or of a Gaussian field in a periodic box
            both = [
                solve(model, rows, offset) for model in (clustered, self._model({number: False}))
            ]
            return max(both, key=Solution.log_evidence)
        if _shows_clustering(self.signal[:, run]):
            return solve(clustered, rows, offset)
        return _likelier(solve(self._model({number: False}), rows, offset), clustered, rows)


def _shows_clustering(vectors: Matrix) -> bool:
    """In their mean. Where it does not, it may have been subtracted, or the scales may be large."""
    mocks, size = vectors.shape
    squares = vectors.mean(axis=0) ** 2 / np.maximum(vectors.var(axis=0, ddof=1), 1e-300)
    by_chance = (1 + 4 * math.sqrt(2 / size)) / (mocks - 3)
    return bool(squares.mean() > _NO_SIGNAL + by_chance)


def _likelier(plain: Solution, clustered: SmoothModel, rows: Matrix) -> Solution:
    """The fit of shot noise, or one with clustering, which is made only if there is a hint."""
    w, sample = plain.whitener, sample_covariance(rows)
    usual = [model.covariance(model.parameters.mean) for model in (clustered, plain.model)]
    clustering, excess = w @ (usual[0] - usual[1]) @ w.T, w @ sample @ w.T - np.eye(len(w))
    if np.sum(clustering * excess) < _HINT * np.sqrt(2 * np.sum(clustering**2) / plain.freedom):
        return plain
    whole = solve(clustered, rows, plain.offset)
    return plain if plain.log_evidence() + _LOG_ODDS > whole.log_evidence() else whole
