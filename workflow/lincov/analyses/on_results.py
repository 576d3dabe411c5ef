"""The checks and the plot of a Result alone. Result.check and Result.plot explain them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from lincov.analyses.mocks.report import checks as of_mocks
from lincov.analyses.mocks.report.assessment import MIN_MOCKS, attempt
from lincov.analyses.mocks.report.remedies import GeneralRemedies
from lincov.analyses.mocks.report.verdicts import constant_warnings, judged
from lincov.analyses.observed.comparison import against_mocks, verdict_on_data
from lincov.analyses.suspects.naming import Suspect, named, outliers
from lincov.analyses.suspects.screening import Finding, copies
from lincov.analyses.suspects.verdicts import with_suspects
from lincov.covariance.comparison import between_halves
from lincov.covariance.linear import linear_construction
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.report import result_figures
from lincov.report.differences import differences
from lincov.report.drawing import STYLE
from lincov.report.images import arrange, as_png
from lincov.report.verdict import FAIL, Check, Verdict, accuracy_lines, set_apart
from lincov.report.wording import bins_in_words
from lincov.results.fitting import CALIBRATED, FITTED
from lincov.results.result import Result
from lincov.results.same_field import SAME_FIELD

_FEWEST_ELEMENTS = 5  # in fewer, two mocks' rounded parameters may agree by chance
_REMEDIES = GeneralRemedies()


@dataclass(frozen=True, repr=False)
class ResultChecks:
    """What ``Result.check`` has found. Print it to read it.

    verdict: its `status` is "pass", "caution" or "fail". `summary` and `details` say why.
        `accuracy` says how good the errors of `parameters` are, and has a paragraph of `methods`.
    checks: each has a `name`, `title`, `value`, `expected` and `status`, as in validation.json.
    suspects: the mocks that look broken, each with its number `mock` and the `reason`.
    """

    verdict: Verdict
    checks: tuple[Check, ...] = ()
    suspects: tuple[Suspect, ...] = ()

    def __repr__(self) -> str:
        lines = [f"{self.verdict.status.upper()}: {self.verdict.summary}"]
        lines += [*accuracy_lines(self.verdict.accuracy), *self.verdict.details]
        lines += [f"Mock {suspect.mock}: {suspect.reason}." for suspect in self.suspects]
        for check in self.checks:
            outcome = check.reason or f"{check.value:.3g}, expected {check.expected}"
            lines.append(f"{check.status:8}{check.title}: {outcome}")
        return "\n  ".join(lines)


def checks_of(result: Result) -> ResultChecks:
    covariance = result.named(None)
    if covariance.refusal or covariance.errors is None:
        summary = f"Do not invert this covariance. {covariance.refusal}"
        return ResultChecks(Verdict(FAIL, summary.strip(), [], None))
    sets = _measured_alike(result)
    vectors = sets[0]
    checks = [
        *(_halves(sets[-1]) if result.estimate == "sample" else ()),
        *of_mocks.gaussianity_checks(sets, _REMEDIES),
    ]
    checks = of_mocks.in_rebinning(checks, result.rebin)
    checks += of_mocks.checks_of_inverse(result, _REMEDIES)
    suspects = named(None, result.mocks, vectors, list(_findings(result, vectors)))
    warnings = constant_warnings(vectors)
    warnings += (
        [f"Warning: {covariance.facts[SAME_FIELD]}"] if SAME_FIELD in covariance.facts else []
    )
    _, checks, verdict = judged([result], checks, _REMEDIES, warnings, not suspects.mocks)
    verdict.details.extend(differences([result]))
    verdict = with_suspects(verdict, None, suspects, len(vectors))
    if result.observed is not None and len(vectors):
        is_calibrated = result.estimate == CALIBRATED
        of_mocks_alone = replace(result, estimate=FITTED) if is_calibrated else result
        record, of_data = against_mocks(of_mocks_alone, result.observed, vectors)
        of_data = list(map(set_apart, of_data)) if is_calibrated else of_data
        on_data = verdict_on_data(record, of_data, bins_in_words(result))
        verdict = verdict.with_part("The covariance", on_data, "The data", binding=True)
        checks += [replace(check, name=f"data/{check.name}") for check in of_data]
    return ResultChecks(verdict, tuple(checks), suspects.mocks)


def _measured_alike(result: Result) -> list[Matrix]:
    """Sets of vectors with one number of randoms: first all mocks, and last those at full M."""
    rows = result.measurements.rows if result.measurements else {}
    sets = [rows[k].values for k in ("exact", "xi12", "full") if k in rows]
    # Blocks with different randoms have only their mocks at full M in common, which may be none.
    return sets if sets and len(sets[0]) == len(result.mocks) else [result.samples, *sets]


def _halves(vectors: Matrix) -> Iterator[Check]:
    if len(vectors) < 2 * MIN_MOCKS:
        return of_mocks.halves_checks(_REMEDIES.more_mocks(2 * MIN_MOCKS))
    # Twice the same vectors give the sample covariance as A, and no B.
    compare = partial(
        between_halves,
        lambda rows: linear_construction(vectors[rows], vectors[rows]),
        vectors,
        np.inf,
        vectors.var(axis=0, ddof=1),
    )
    return of_mocks.halves_checks(attempt(compare, vectors, _REMEDIES))


def _findings(result: Result, vectors: Matrix) -> Iterator[Finding]:
    """Block by block, since each comes from files of its own."""
    blocks = np.array([result.block_of(c) for c in result.components for _ in range(c.size)])
    for name in result.blocks if len(vectors) else ():
        rows = vectors[:, blocks == name]
        yield from outliers(rows, f"block {name}")
        if rows.shape[1] >= _FEWEST_ELEMENTS:
            yield from copies(rows, result.mocks.tolist(), f"values in {name}")


def plot_of(result: Result, what: str = "signal") -> Figure:
    both = result.observed is not None and result.mean is not None
    figures = {
        "signal": lambda: result_figures.signal(result, residuals=both),
        "variances": lambda: result_figures.variances(result),
        "matrix": lambda: result_figures.matrix(result),
    }
    if what not in figures:
        raise LincovError(f"There is no plot {what!r}. There are {', '.join(figures)}.")
    with matplotlib.rc_context(STYLE):
        figure = figures[what]().figure
        if what != "matrix" and (missing := result_figures.not_shown(result)):
            figure.supxlabel(f"{missing} `select` chooses others.")
        arrange(figure)
    vars(figure)["_repr_png_"] = partial(as_png, figure)  # a notebook shows it without pyplot
    return figure
