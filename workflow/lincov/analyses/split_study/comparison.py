"""A split study against its theory, as numbers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from lincov.analyses.mocks.report.assessment import MIN_MOCKS
from lincov.analyses.split_study.measured import StudyResults
from lincov.analyses.split_study.treatments import Treatment
from lincov.analyses.suspects.naming import Suspects, named, odd_sizes, outliers, well_filled
from lincov.analyses.suspects.verdicts import suspects_as_json, with_screening
from lincov.covariance.random_theory import RandomTheory
from lincov.covariance.sample import Matrix
from lincov.errors import warnings_in
from lincov.estimators.statistics import isotropic
from lincov.report.drawing import Frame
from lincov.report.verdict import (
    CAUTION,
    FAIL,
    LEVEL,
    NOT_RUN,
    PASS,
    Check,
    Topic,
    Verdict,
    by_chance,
    not_run,
)
from lincov.report.wording import time_against
from lincov.sources.subsurvey import Subsurvey

_PAPER_RANGES = np.array([[0, 2], [5, 15], [80, 120], [150, 200]]) / 200
# The theory is of second order in the noise of the counts, and evaluated at the mean xi.
_LARGEST_XI, _FEWEST_PAIRS = 0.5, 1000


@dataclass(frozen=True, eq=False)
class Study:
    subsurvey: Subsurvey
    treatments: tuple[Treatment, ...]
    given_ranges: Sequence[Sequence[float]] | None
    results: StudyResults
    theories: list[RandomTheory]

    @property
    def frame(self) -> Frame:
        return Frame(self.subsurvey.rebinnings[0].edges, isotropic())

    @cached_property
    def variances(self) -> Matrix:
        """(treatments, bins)"""
        return self.results.xi.var(axis=1, ddof=1)

    def extra(self, t: Treatment) -> Matrix:
        """The variance that the randoms add, by each theory."""
        return np.array(
            [np.diag(x.extra_covariance(t.m, t.split, t.dilution)) for x in self.theories]
        )

    def predicted(self, t: Treatment) -> Matrix:
        """The variance less that of the reference."""
        return (self.extra(t) - self.extra(self.treatments[0])).mean(axis=0)

    def bias(self, t: Treatment) -> Matrix:
        return np.mean([x.bias(t.m, t.split, t.dilution) for x in self.theories], axis=0)

    def differences(self, k: int, paired: bool) -> Matrix:
        """(mocks, bins), whose mean is the variance of treatment k less that of the reference.

        A treatment leaves out pairs of the reference's, so its departure from the reference is
        uncorrelated with the reference. The variance of that departure, ``paired``, is the same
        difference without the noise of the galaxies.
        """
        xi = self.results.xi[[0, k]]
        reference, scatter = (xi - xi.mean(axis=1, keepdims=True)) / math.sqrt(1 - 1 / xi.shape[1])
        return (scatter - reference) ** 2 if paired else scatter**2 - reference**2

    @cached_property
    def ranges(self) -> dict[str, NDArray[np.bool_]]:
        """The bins of each column of the table. An empty range is left out."""
        given = self.given_ranges or (_PAPER_RANGES * self.frame.edges[-1]).tolist()
        low, high = self.frame.edges[:-1], self.frame.edges[1:]
        chosen = [(high > a + 1e-9) & (low < b - 1e-9) for a, b in given]
        return {f"{low[c][0]:g}–{high[c][-1]:g}": c for c in chosen if c.any()}

    @property
    def seconds(self) -> Matrix:
        return self.results.seconds.mean(axis=1)

    @cached_property
    def compared(self) -> NDArray[np.bool_]:
        """The bins in which the theory is expected to hold."""
        fewest = min((t.dilution * t.m) ** 2 / t.split for t in self.treatments)
        pairs = self.results.pair_fraction[:, 0] * fewest * self.theories[0].points ** 2 / 2
        return (np.abs(self.theories[0].xi) < _LARGEST_XI) & (pairs >= _FEWEST_PAIRS)

    @cached_property
    def checks(self) -> list[Check]:
        return [check for k in range(1, len(self.treatments)) for check in self._checks(k)]

    def _checks(self, k: int) -> Iterator[Check]:
        t, bins, mocks = self.treatments[k], self.compared, len(self.results.mocks)
        titles = {
            "variance": "variance minus the reference's, over theory",
            "paired_variance": "variance of its departure from the reference, over theory",
            "bias": "mean minus the reference's and minus theory, over its error",
        }
        if mocks < MIN_MOCKS or not bins.any():
            reason = f"needs {MIN_MOCKS} mocks, and bins with a small xi and many RR pairs"
            for name, title in titles.items():
                yield not_run(f"{t.name}/{name}", f"{t.name}: {title}", Topic.AGREEMENT, reason)
            return
        unit = self.predicted(t)[bins]
        repeats = ((self.extra(t) - self.extra(self.treatments[0]))[:, bins] / unit).mean(axis=1)
        shift = (
            self.results.xi[k] - self.results.xi[0] - self.bias(t) + self.bias(self.treatments[0])
        )
        for name, title in titles.items():
            if name == "bias":
                values, wanted, repeats_error = (
                    (shift[:, bins] / np.sqrt(unit)).mean(axis=1),
                    0,
                    0.0,
                )
                values /= stats.sem(values)
            else:
                values = (self.differences(k, name != "variance")[:, bins] / unit).mean(axis=1)
                wanted, repeats_error = 1, float(stats.sem(repeats))
            error = math.hypot(stats.sem(values), repeats_error)
            # Welch's degrees of freedom, since the theory's error comes from few repeats.
            freedom = error**4 / (
                stats.sem(values) ** 4 / (mocks - 1) + repeats_error**4 / (len(repeats) - 1)
            )
            departure = abs(values.mean() - wanted)
            if name == "paired_variance" and values.mean() > 1:
                # Its error grows with it, so only on a scale of logarithms can it lie far off.
                departure = values.mean() * math.log(values.mean())
            p = float(2 * stats.t.sf(departure / error, freedom))
            yield by_chance(
                f"{t.name}/{name}",
                f"{t.name}: {title}",
                float(values.mean()),
                f"{wanted} ± {error:.2g}, with p > {LEVEL:g}",
                p,
                error,
            )

    @cached_property
    def suspects(self) -> Suspects:
        results = self.results
        points, xi = results.points[:, None], results.xi[0]
        filled = well_filled(results.pair_fraction[None], points)
        findings = [*results.screening.findings, *odd_sizes(points), *outliers(xi[:, filled], "xi")]
        return named(self.subsurvey, results.mocks, xi, findings)

    @property
    def verdict(self) -> Verdict:
        screening, mocks = self.results.screening, len(self.results.mocks)
        return with_screening(self._of_checks(), self.subsurvey, screening, self.suspects, mocks)

    def _of_checks(self) -> Verdict:
        statuses = [check.status for check in self.checks]
        details = warnings_in(self.results.notes)
        k = max(range(len(self.treatments)), key=lambda k: self.treatments[k].split)
        time = " ".join(time_against(self.seconds[k], self.seconds[0]))
        details.append(f"{self.treatments[k].name} takes {time} {self.treatments[0].name}.")
        if FAIL in statuses:
            summary = f"{statuses.count(FAIL)} of the comparisons with split-random theory fail."
            return Verdict(FAIL, summary, details, None)
        if NOT_RUN in statuses:
            return Verdict(CAUTION, "The study is too small to test the theory.", details, None)
        summary = "The estimators differ in bias and variance as split-random theory predicts."
        return Verdict(CAUTION if warnings_in(details) else PASS, summary, details, None)

    def as_json(self) -> dict[str, Any]:
        def by_range(values: Matrix) -> dict[str, float]:
            return {name: float(values[bins].mean()) for name, bins in self.ranges.items()}

        return {
            "mocks": len(self.results.mocks),
            "mocks_planned": len(self.subsurvey.mocks),
            **suspects_as_json(self.subsurvey, self.suspects),
            "notes": self.results.notes,
            "estimators": [
                {
                    "name": t.name,
                    "cost": t.cost,
                    "seconds": float(self.seconds[k]),
                    "variance": by_range(self.variances[k]),
                    "excess": by_range(self.differences(k, True).mean(axis=0) / self.variances[0]),
                    "predicted_excess": by_range(self.predicted(t) / self.variances[0]),
                }
                for k, t in enumerate(self.treatments)
            ],
        }
