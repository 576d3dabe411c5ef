"""The figures that only a semi-analytic covariance has.

``curves`` are the datasets of the group semi_analytic, which stored.py writes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from lincov.covariance.sample import Matrix
from lincov.report import result_figures
from lincov.report.drawing import (
    CYCLE,
    EXTRA,
    LC,
    LIMIT,
    REFERENCE,
    SAMPLE,
    Drawing,
    Frame,
    panels,
)
from lincov.report.lettering import literal
from lincov.results.covariances import Covariance, sampled
from lincov.results.result import Result
from lincov.settings.schema import Plain

Curves = Mapping[str, Matrix]
_SOURCES = {"jackknife": "jackknife", "sample": "mocks: sample covariance", "lc": "mocks: A + B/M"}
_TERMS = (
    ("C2", "$C_2$", LIMIT),
    ("C3_1", "$C_3$", LC),
    ("C4", "$C_4$", EXTRA),
    ("Cx", "disconnected", "0.6"),
)


def _frame(result: Result) -> Frame:
    """Of its first component."""
    frame = result_figures.panels_of(result)[0].frame
    assert frame is not None
    return frame


def signal(result: Result, curves: Curves, shifted: bool) -> Drawing:
    note = (
        "Where the integrals take the survey's own xi, it is smoothed and freed of the integral "
        "constraint."
    )
    if shifted:
        note += " The points are normalised by RR, and that input by the shifted randoms' pairs."
    return result_figures.signal(result, {"input of the integrals": curves["input_xi"]}, note)


def signal_of_regions(result: Result, curves: Curves, regions: Sequence[str]) -> Drawing:
    lines = dict(zip(map(literal, regions), curves["xi_by_region"], strict=True))
    return result_figures.signal(result, lines, "The points are of all regions' counts together.")


def shares_of_regions(result: Result, curves: Curves, regions: Sequence[str]) -> Drawing:
    frame, parts = _frame(result), curves["variances_by_region"]
    figure, ((left, right),) = panels(1, 2, 3.8, sharey=True)
    for name, variances, colour in zip(regions, parts / parts.sum(axis=0), cycle(CYCLE)):
        weights = np.diag(result.details[f"jacobians/{name}"])
        left.plot(frame.s, weights[frame.block(0)], color=colour, label=literal(name))
        right.plot(frame.s, variances[frame.block(0)], color=colour)
    left.set(ylabel="share", ylim=(0, 1), title=f"of ${frame.names[0]}$")
    right.set_title("of its variance")
    frame.label_x([left, right])
    return Drawing(
        figure,
        "Each region's weight in the combination, which is its share of the weighted pairs, and "
        "its part of the variance. A region that is higher on the right adds more noise than "
        "its weight is worth.",
    )


def terms(bins: Result, curves: Curves, tracer_pairs: int) -> Drawing:
    frame = _frame(bins)
    figure, ((left, right),) = panels(1, 2, 4.2, sharey=True)

    def profile(variances: Matrix) -> Matrix:
        return frame.s**2 * variances.reshape(tracer_pairs, -1, len(frame.s))[0].mean(axis=0)

    totals = np.diag(bins.covariance()), curves["jackknife_variances"]
    for ax, total, group in zip((left, right), totals, ("", "jackknife/"), strict=True):
        ax.plot(frame.s, profile(total), color=REFERENCE, label="total, rescaled")
        for term, label, colour in _TERMS:
            if (matrix := bins.details.get(group + term)) is not None:
                ax.plot(frame.s, profile(np.diag(matrix)), "--", color=colour, label=label)
    measured = profile(np.diag(bins.details["jackknife/unrestricted"]))
    right.plot(frame.s, measured, "o", color=SAMPLE, label="measured jackknife")
    left.set(title="the survey's covariance", ylabel=frame.scaled("C_{ii}") + r", in bins of $\mu$")
    right.set_title("the jackknife's")
    frame.label_x([left, right])
    return Drawing(
        figure,
        "The diagonal of each term for the first tracer, averaged over the bins of mu. The "
        "measured jackknife should scatter about the total on the right, to which the rescaling "
        "is fitted. The disconnected term arises because each patch is compared with the whole.",
    )


def rescaling(curves: Curves, record: Plain) -> Drawing | str:
    fitted = {name: fits for name, fits in record["fits"].items() if not isinstance(fits, str)}
    if not fitted:
        return f"no rescaling was fitted: {record['fits']['jackknife']}"
    tracers = len(record["alpha"])
    figure, axes = panels(1, tracers, 4)
    for tracer, ax in enumerate(axes[0]):
        for (name, fits), colour in zip(fitted.items(), CYCLE, strict=False):
            alphas, misfits = curves[f"misfit/{name}_{tracer + 1}"]
            excess = np.where(misfits < 1e20, misfits - misfits.min(), np.nan) / 2
            ax.plot(alphas, excess, color=colour, label=_SOURCES[name])
            best = fits[tracer]
            ax.errorbar(best["alpha"], 0, xerr=best["error"], fmt="o", color=colour, capsize=4)
        whose = f" of tracer {tracer + 1}" if tracers > 1 else ""
        ax.set(xlabel=rf"rescaling $\alpha${whose}", ylabel="KL divergence above its least")
    return Drawing(
        figure,
        "The fit of the shot-noise rescaling, with its error. That of the jackknife treats the "
        "patches as independent, and is rough.",
    )


def variances(result: Result, curves: Curves, mocks: int) -> Drawing:
    covariances = {"semi_analytic": result.named(None)}
    note = "The delete-one jackknife is noisy, and unreliable on scales near the size of a patch."
    if "jackknife/delete_one" in result.details:
        covariances["jackknife_delete_one"] = Covariance(result.details["jackknife/delete_one"])
    if mocks:
        covariances["sample"] = sampled(np.diag(curves["reference_variances"]), mocks)
        note += f" The variances of the {mocks} mocks are scaled to the survey's number of randoms."
    return result_figures.variances(replace(result, covariances=covariances), note=note)


def discriminants(bases: Mapping[str, Result], curves: Curves, rms: Plain) -> Drawing | str:
    """``rms`` has the found and the expected one of each basis that has a discriminant."""
    if not rms:
        return "it needs converged integrals, and a campaign of mocks in integrals.reference"
    figure, axes = panels(1, len(rms), 4.4)
    for ax, (basis, (found, expected)) in zip(axes[0], rms.items(), strict=True):
        title = f"{basis}: rms {found:.3f}, noise {expected:.3f}"
        result_figures.image(ax, bases[basis], np.tril(curves[f"discriminant/{basis}"]), title)
    return Drawing(
        figure,
        "The discriminant matrix: the mocks' covariance, whitened by the model, minus 1. It "
        "should be featureless noise.",
    )
