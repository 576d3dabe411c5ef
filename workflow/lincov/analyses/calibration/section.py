"""The calibration's section of the report."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lincov.analyses.mocks.report.fits import Fits
from lincov.report.drawing import LC, SAMPLE, Drawing
from lincov.report.result_figures import not_shown, with_axes
from lincov.report.section import Section
from lincov.report.verdict import CAUTION, worst
from lincov.report.wording import bins_in_words, listed
from lincov.results.fitting import CALIBRATED, FITTED
from lincov.results.result import Result
from lincov.results.results import Results


def calibration_section(results: Results, chosen: str | None) -> Section:
    """``chosen`` is analysis.estimate."""
    main = [result for result in results if result.statistic == results.items[0].statistic]
    fits, title = Fits(main, CALIBRATED), "Calibration"
    verdict, template = fits.verdict([], [], ()), Path(__file__).with_suffix(".html")
    if not fits.made:
        return Section(title, verdict, [], template)
    result = fits.safe(()) or fits.made[0]
    blocks, single = result.named(CALIBRATED).facts["calibration"], single_factor(result)
    verdict.details.append(f"A single factor on the fitted covariance would be {single:.2f}.")
    if chosen != CALIBRATED:
        verdict.details.append("To use the calibrated one, set `analysis.estimate: calibrated`.")
    if others := list(dict.fromkeys(r.statistic for r in results if _is_left_alone(r))):
        verdict.details.append(f"Warning: it leaves {listed(others)} as the mocks give them.")
        verdict = replace(verdict, status=worst([verdict.status, CAUTION]))
    figure = "44_calibration", "The factors on the variances", partial(_factors, result)
    record = {"rebin": result.rebin, "single_factor": single, "blocks": blocks}
    return Section(title, verdict, [], template, [figure], record, leading=[figure[0]])


def _is_left_alone(result: Result) -> bool:
    """A xi that could not be calibrated has a verdict of its own, which says why."""
    return CALIBRATED not in result.covariances and result.quantity != "xi"


def single_factor(result: Result) -> float:
    """As DESI takes it: with it, the mocks have a mean χ² of 1 under the survey's covariance."""
    ratios = np.linalg.solve(result.covariance(CALIBRATED), result.covariance(FITTED))
    return float(len(ratios) / np.trace(ratios))


def _factors(result: Result) -> Drawing:
    factors = (result.sigma(CALIBRATED) / result.sigma(FITTED)) ** 2
    errors = np.array(result.named(CALIBRATED).facts["factor_errors"])
    figure, stacks = with_axes(result)
    for panel, (ax,) in stacks:
        factor, error = factors[panel.elements], errors[panel.elements]
        ax.fill_between(panel.x, factor - error, factor + error, color=LC, alpha=0.25, linewidth=0)
        ax.plot(panel.x, factor, ".-", color=LC, label="calibrated over fitted")
        ax.axhline(single_factor(result), color=SAMPLE, linestyle="--", label="a single factor")
        ax.axhline(1, color="0.7", linewidth=0.6, zorder=0)
        panel.label(ax)
        ax.set_ylabel(f"factor on the variance of {panel.title}")
    caption = (
        f"What calibration does to the variances in {bins_in_words(result)}, with its 1σ error. "
        "The single factor is taken as DESI takes it, from the mocks' mean χ² under the survey's "
        f"own covariance.{not_shown(result)}"
    )
    return Drawing(figure, caption)
