"""The report's section on a joint covariance of several blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from lincov.analyses.mocks.report.checks import checks_of_inverse
from lincov.analyses.mocks.report.fits import Fits
from lincov.analyses.mocks.report.remedies import GeneralRemedies
from lincov.analyses.mocks.report.verdicts import judged
from lincov.covariance.sample import sample_covariance
from lincov.report import result_figures
from lincov.report.drawing import CYCLE, Drawing, cells, correlation
from lincov.report.section import Entry, Section
from lincov.report.verdict import Check, Verdict
from lincov.report.wording import estimate_in_words
from lincov.results.fitting import FITTED, FITTED_ESTIMATES
from lincov.results.result import Result
from lincov.results.results import Results

_MOST_PAIRS = 6


class _OfAllBins(GeneralRemedies):
    is_tested_elsewhere = True

    def shorter_vector(self) -> str:
        return "provide more mocks, or raise analysis.rebin"


def of_redshift_bins(results: Results, chosen: str | None) -> Section:
    """The bins have been checked one by one. ``chosen`` is analysis.estimate."""
    main = [result.usable() for result in results if result.statistic == results.items[0].statistic]
    remedies, fits = _OfAllBins(), Fits(main, chosen if chosen in FITTED_ESTIMATES else FITTED)
    checks = [check for result in main for check in checks_of_inverse(result, remedies)]
    estimate, checks, verdict = judged(main, checks, remedies, or_fitted=chosen is None)
    if estimate not in FITTED_ESTIMATES:
        verdict.details.extend(fits.pointer(verdict.safe_rebin, ()))
    if chosen in FITTED_ESTIMATES and estimate != chosen:
        verdict.details.extend(fits.verdict([], [], ()).details)  # why there is none
    shown = next((result for result in main if result.rebin == verdict.safe_rebin), main[0])
    shown = replace(shown, estimate=estimate).usable()
    return joint_section("All redshift bins", shown, verdict, checks, {"fitted": fits.as_json()})


def joint_section(
    title: str, result: Result, verdict: Verdict, checks: Sequence[Check], record: Mapping[str, Any]
) -> Section:
    note = "Blocks that share galaxies are strongly correlated."
    figures: list[Entry] = [
        (
            "01_matrix",
            "The joint correlation matrix",
            partial(result_figures.matrix, result, (), note),
        ),
        ("02_between", "How the blocks go together", partial(_between_blocks, result)),
        ("03_signal", "The joint vector, with its errors", partial(result_figures.signal, result)),
        ("04_variances", "The variances", partial(result_figures.variances, result)),
    ]
    facts = result.named(None).facts
    return Section(
        title,
        verdict,
        checks,
        Path(__file__).with_name("joint.html"),
        figures,
        record={key: facts[key] for key in ("effective_mocks", "correlations") if key in facts}
        | dict(record),
        values={"correlations": facts.get("correlations", ())},
        leading=[name for name, _, _ in figures[:2]],
    )


def _between_blocks(result: Result) -> Drawing | str:
    """For the pairs of blocks that are correlated most, at the same separations."""
    of_estimate = correlation(result.covariance())
    panels = [panel for panel in result_figures.panels_of(result) if panel.frame]
    lines: dict[str, list[Any]] = {}
    for one, other in combinations(panels, 2):
        if one.block != other.block and one.name == other.name:
            nearest = np.abs(np.subtract.outer(one.x, other.x)).argmin(axis=1)
            inside = np.flatnonzero((one.x >= other.x[0]) & (one.x <= other.x[-1]))
            places = one.elements.start + inside, other.elements.start + nearest[inside]
            lines.setdefault(f"{one.block} and {other.block}", []).append((one, inside, places))
    if not lines:
        return "no two blocks have the same statistic"
    titles = sorted(lines, key=lambda title: -np.nansum(np.abs(of_estimate[lines[title][0][2]])))
    figure, stacks = cells(len(titles[:_MOST_PAIRS]), [2.6])
    of_mocks = correlation(sample_covariance(result.samples))
    for title, (ax,) in zip(titles, stacks, strict=False):
        for (panel, inside, places), colour in zip(lines[title], CYCLE, strict=False):
            ax.plot(panel.x[inside], of_estimate[places], color=colour, label=panel.title)
            ax.plot(panel.x[inside], of_mocks[places], "o", color=colour, markersize=3)
        ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        ax.set(ylabel="correlation", ylim=(min(ax.get_ylim()[0], -0.1), 1))
        ax.set_title(title, parse_math=False)
        panel.frame.label_x([ax])
    caption = (
        "The correlation of two blocks at the same separation. The lines are those of "
        f"{estimate_in_words(result.estimate)}, and the points those of the {len(result.mocks):,} "
        f"mocks, whose noise is up to {len(result.mocks) ** -0.5:.2f}. A mock that is counted with "
        "few randoms has their noise too, and so a lower correlation."
    )
    return Drawing(figure, caption)
