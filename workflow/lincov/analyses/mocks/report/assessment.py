"""All that can be said of one rebinning's covariance, as numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.report.remedies import GeneralRemedies, Remedies
from lincov.analyses.mocks.stored import MeasuredMocks, projection_of, rows_of
from lincov.covariance import comparison, precision
from lincov.covariance.comparison import Comparison
from lincov.covariance.errors import CovarianceErrors, sample_errors
from lincov.covariance.estimate import Estimate, measured_covariance
from lincov.covariance.poisson import poisson_terms
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.errors import LincovError
from lincov.report.drawing import Frame
from lincov.report.wording import bins_in_words, estimate_in_words
from lincov.results.result import Result

MIN_MOCKS = 20  # in each set; with fewer, a variance is too far from Gaussian to be whitened
_TABLE_NOISES = -3, 1
Outcome = Comparison | str  # or the reason why there is none


@dataclass(frozen=True, eq=False)
class Reference:
    """What LC is measured against in the figures, and the mocks that are independent of it."""

    name: str
    matrix: Matrix
    errors: CovarianceErrors
    test_rows: NDArray[np.int64]
    outcome: Outcome


class Assessment:
    def __init__(self, method: Method, mocks: MeasuredMocks, result: Result) -> None:
        self.method = method
        self.mocks = mocks
        self.result = result
        self.vectors = vectors = rows_of(result)
        self.of_all = vectors.of_all.values
        self.full, self.full_rows = vectors["full"], vectors.places("full")
        self.subsurvey = method.subsurvey
        self.sample_only = method.sample_only
        self.states_m = method.states_m
        self.m = method.subsurvey.randoms.m
        self.label = {"lc": "LC", "infinite": "infinite randoms"}.get(
            self.method.name, self.method.name
        )
        self.title = estimate_in_words(self.method.name)
        self.estimate = vectors.construction()  # for "sample", it has the sample covariance as A
        self.covariance = self.estimate.covariance(self.m)
        self.frame = Frame(result.s_edges, projection_of(result))
        self.bins = bins_in_words(result)
        self.remedies = Remedies(method, len(result.mocks))

    def at(self, m: float) -> str:
        """For a caption. It is empty where M is not known."""
        return f" at M = {m:g}".replace("= inf", "= ∞") if self.states_m else ""

    @cached_property
    def sample(self) -> Matrix | None:
        """The sample covariance of the mocks at full M."""
        return sample_covariance(self.full) if len(self.full) > 1 else None

    @cached_property
    def variances(self) -> Matrix:
        """The unit of errors. With few mocks LC's own diagonal may not be positive."""
        diagonal = np.diag(self.covariance)
        if not (diagonal > 0).all():
            diagonal = np.diag(measured_covariance(self.estimate))
        return np.where(diagonal > 0, diagonal, 1.0)

    @cached_property
    def spectrum(self) -> Matrix:
        return precision.eigenspectrum(self.covariance)

    @cached_property
    def precision_bias(self) -> float | None:
        """None if the matrix is not positive definite."""
        if not precision.is_positive_definite(self.spectrum):
            return None
        return precision.precision_bias(self.covariance, self.estimate.errors(self.m))

    @property
    def invertible(self) -> bool:
        bias = self.precision_bias
        return bias is not None and bias <= precision.MAX_PRECISION_BIAS

    @cached_property
    def shot_noise(self) -> Estimate:
        """The covariance that so many points would have if they were unclustered."""
        fractions, size = self.result.details["pair_fraction"], self.subsurvey.randoms.part_size
        n = self.mocks.paired_points.mean(axis=0)
        pairs = [n[0], (n[0], n[-1]), n[-1]]
        statistics = projection_of(self.result).by_pair(len(self.subsurvey.tracer_pairs))
        terms = [
            poisson_terms(fraction, statistic.weights, points, size)
            for fraction, statistic, points in zip(fractions, statistics, pairs, strict=False)
        ]
        a, b = (block_diag(*blocks) for blocks in zip(*terms, strict=True))
        return replace(self.estimate, A=a, B=b)

    @property
    def has_closed_form(self) -> bool:
        """It holds for unweighted points against independent, unweighted randoms.

        A pair and its reverse must lie in one bin, but for the sign.
        """
        subsurvey = self.subsurvey
        if subsurvey.has_pair_weights or subsurvey.follows_first_point:
            return False
        plain = not any(tracer.randoms.files for tracer in subsurvey.tracers)
        poisson = subsurvey.settings.catalog.source == "poisson"
        geometry = subsurvey.settings.geometry
        return (
            poisson and plain and self.mocks.paired == 1 and not (geometry and geometry.fkp_power)
        )

    def against_closed_form(
        self, estimate: Matrix, truth: Matrix, errors: CovarianceErrors, mocks: int, cure: str = ""
    ) -> Outcome:
        """``cure`` gives more ``mocks``, where they are not all of the subsurvey's."""
        if mocks < MIN_MOCKS:
            return cure or self.remedies.more_mocks(MIN_MOCKS)
        return self._attempt(lambda: comparison.compare(estimate, truth, errors, truth))

    @cached_property
    def independent(self) -> Reference | str:
        """The sample covariance of the first full-M mocks, against the estimate from all others."""
        size = min(len(self.full), self.estimate.mocks // 2)
        if size < MIN_MOCKS:
            return self.remedies.full_mocks(MIN_MOCKS, 2 * MIN_MOCKS)
        matrix = sample_covariance(self.full[:size])
        rows = np.setdiff1d(np.arange(self.estimate.mocks), self.full_rows[:size])
        sets = self.vectors.construction(rows), self.m, matrix, size, self.estimate
        outcome = self._with_tails(self._attempt(lambda: comparison.against_sample(*sets)), rows)
        # Errors from the reference alone would be too small wherever it is low by chance.
        pooled = matrix if isinstance(outcome, str) else comparison.null_errors(*sets)[1]
        name = f"sample covariance of {size} other mocks"
        return Reference(name, matrix, sample_errors(pooled, size), rows, outcome)

    @cached_property
    def paired(self) -> Outcome:
        if len(self.full) < MIN_MOCKS:
            return self.remedies.full_mocks(MIN_MOCKS, MIN_MOCKS)
        lc, measured = self.vectors.construction(self.full_rows), self.of_all[self.full_rows]
        small = [
            self.vectors[k][self.full_rows]
            for k in ("xi1", "xi2")
            if self.method.name != "infinite"
        ]
        sets = lc, self.m, self.full, measured, self.estimate, small
        return self._attempt(lambda: comparison.against_same_mocks(*sets))

    @cached_property
    def halves(self) -> Reference | str:
        half = self.estimate.mocks // 2
        if half < MIN_MOCKS:
            return self.remedies.more_mocks(2 * MIN_MOCKS)
        rows = np.arange(half, self.estimate.mocks)
        m = np.inf if self.method.name == "infinite" else self.m  # its halves share their B
        sets = self.vectors.construction, self.of_all, m, self.variances
        outcome = self._attempt(lambda: comparison.between_halves(*sets))
        errors = replace(self.estimate, mocks=half).errors(self.m)
        return Reference(
            f"{self.label} covariance of {half} other mocks",
            self.vectors.construction(slice(half)).covariance(self.m),
            errors,
            rows,
            outcome,
        )

    @cached_property
    def against_small_randoms(self) -> Outcome:
        """If DR and RR are exact, xi departs from that of small randoms by their noise alone."""
        vectors, mocks = self.vectors, len(self.vectors["xi1"])
        if mocks < MIN_MOCKS:
            return f"needs LC counts of {MIN_MOCKS} mocks: {self.remedies.lc_mocks(MIN_MOCKS)}"
        noise = self.estimate.B / (2 * self.estimate.ma)
        departure = sample_covariance(
            (vectors["xi1"] + vectors["xi2"]) / 2 - vectors["exact"][vectors.places("xi1")]
        )
        if "table_noise" in vectors.rows:
            # A counted table adds its noise, but shares some with randoms from the same files.
            table, scale = sample_covariance(vectors["table_noise"]), 1 / self.variances
            times = np.diag(departure - noise) @ scale / (np.diag(table) @ scale)
            noise = noise + np.clip(times, *_TABLE_NOISES) * table
        pooled = (noise + departure) / 2
        errors = sample_errors(pooled, mocks)
        return self._attempt(lambda: comparison.compare(departure, noise, errors + errors, pooled))

    def _with_tails(self, outcome: Outcome, rows: NDArray[np.int64]) -> Outcome:
        """``rows`` are one side of the comparison, and all other mocks the other."""
        if isinstance(outcome, str):
            return outcome
        one, other = self.of_all[rows], np.delete(self.of_all, rows, axis=0)
        samples, sizes = np.vstack([one, other]), (len(one), len(other))
        return comparison.allowing_for_tails(outcome, samples, self.variances, sizes)

    @cached_property
    def reference(self) -> Reference | None:
        """The best that the campaign has."""
        if self.has_closed_form:
            truth, errors = self.shot_noise.covariance(self.m), self.shot_noise.errors(self.m)
            outcome = self.against_closed_form(self.covariance, truth, errors, self.estimate.mocks)
            exact = CovarianceErrors(((0.0, truth),))
            return Reference("closed form", truth, exact, np.arange(self.estimate.mocks), outcome)
        choices = [self.halves] if self.sample_only else [self.independent, self.halves]
        return next((r for r in choices if not isinstance(r, str)), None)

    def _attempt(self, compare: Callable[[], Comparison]) -> Outcome:
        return attempt(compare, self.of_all, self.remedies)


def attempt(
    compare: Callable[[], Comparison], vectors: Matrix, remedies: GeneralRemedies
) -> Outcome:
    if not np.ptp(vectors, axis=0).all():
        return "needs mocks that vary in every element"
    try:
        return compare()
    except LincovError as error:
        return f"{error}: {remedies.shorter_vector()}"
