"""Figures of a semi-analytic covariance."""

from itertools import cycle

import numpy as np

from lincov.analyses.semi_analytic.combination import Combination
from lincov.analyses.semi_analytic.covariance import BASES, SurveyCovariance
from lincov.analyses.semi_analytic.fit import SurveyFit
from lincov.covariance.divergence import Divergence
from lincov.covariance.model import Measured, misfit
from lincov.covariance.sample import Matrix
from lincov.report.drawing import (
    CYCLE,
    EXTRA,
    LC,
    LIMIT,
    REFERENCE,
    SAMPLE,
    Drawing,
    Frame,
    correlation,
    legend_above,
    panels,
    points_by_axis,
)
from lincov.report.lettering import literal

_SOURCES = {"jackknife": "jackknife", "sample": "mocks: sample covariance", "lc": "mocks: A + B/M"}


def _frame(fit: SurveyCovariance, basis: str) -> Frame:
    return Frame(fit.bases[basis][0].edges, fit.statistic(basis))


def regions(fit: SurveyFit) -> Drawing:
    labels = fit.counts.counts["regions/preview"].pairs
    shares = fit.unrestricted["bins"].weights.mean(axis=1)
    figure = points_by_axis(fit.counts.preview, [CYCLE[k % len(CYCLE)] for k in labels])
    return Drawing(
        figure,
        f"{len(labels):,} galaxies, coloured by their patch. The {len(shares)} patches hold "
        f"{shares.min():.2%} to {shares.max():.2%} of the random pairs each.",
    )


def signal(fit: SurveyFit) -> Drawing:
    frame, xi = _frame(fit, "multipoles"), fit.unrestricted["multipoles"].xi
    sigma = np.sqrt(np.abs(np.diag(fit.covariance("multipoles"))))
    rows, columns = len(fit.sample.tracer_pairs), min(len(frame.statistic.weights), 3)
    figure, axes = panels(rows, columns, 0.6 + 3 * rows, sharex=True)
    for pair, table in enumerate(fit.integrand.xi):
        s, mu = np.linspace(0, table.reach, 400)[1:-1], fit.integrand.statistic.weights.shape[1]
        curves = frame.statistic.weights @ table.at(s[:, None], (np.arange(mu) + 0.5) / mu).T
        for k, ax in enumerate(axes[pair]):
            place = pair * len(frame.statistic.weights) + k
            block = frame.block(place)
            ax.plot(
                s, s**2 * curves[k], color=SAMPLE, linewidth=0.8, label="input of the integrals"
            )
            ax.errorbar(
                frame.s,
                frame.s**2 * xi[block],
                frame.s**2 * sigma[block],
                fmt="o",
                markersize=3.5,
                color=LC,
                label="measured",
            )
            ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
            ax.set_ylabel(frame.signal(frame.names[place]))
    frame.label_x(axes[-1])
    legend_above(figure, axes[0, 0])
    caption = (
        "The survey's xi with its semi-analytic errors, and the xi that the integrals took. Where "
        "that is the survey's own it is smoothed, and freed of the integral constraint."
    )
    if fit.sample.settings.randoms.shifted:
        caption += " The points are normalised by RR, and the line by the shifted randoms' pairs."
    return Drawing(figure, caption)


def signal_of_regions(both: Combination) -> Drawing:
    frame, parts = _frame(both, "multipoles"), len(both.sample.statistics[0].weights)
    s, sigma = frame.s, np.sqrt(np.abs(np.diag(both.covariance("multipoles"))))
    rows = len(both.sample.tracer_pairs)
    figure, axes = panels(rows, min(parts, 3), 0.6 + 3 * rows, sharex=True)
    for (pair, k), ax in np.ndenumerate(axes):
        block = frame.block(pair * parts + k)
        for (name, fit), colour in zip(both.regions.items(), cycle(CYCLE)):
            ax.plot(
                s, s**2 * fit.xi("multipoles")[block], color=colour, lw=0.9, label=literal(name)
            )
        xi, errors = s**2 * both.xi("multipoles")[block], s**2 * sigma[block]
        ax.errorbar(s, xi, errors, fmt="o", markersize=3.5, color=REFERENCE, label="together")
        ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        ax.set_ylabel(frame.signal(frame.names[pair * parts + k]))
    frame.label_x(axes[-1])
    legend_above(figure, axes[0, 0])
    return Drawing(figure, "Each region's xi, and that of their combined counts with its errors.")


def shares_of_regions(both: Combination) -> Drawing:
    frame = _frame(both, "multipoles")
    first, total = frame.block(0), np.diag(both.covariance("multipoles"))
    figure, ((left, right),) = panels(1, 2, 3.8, sharey=True)
    for (name, j), colour in zip(both.jacobians["multipoles"].items(), cycle(CYCLE)):
        variance = np.diag(j @ both.regions[name].covariance("multipoles") @ j.T)
        left.plot(frame.s, np.diag(j)[first], color=colour, label=literal(name))
        right.plot(frame.s, (variance / total)[first], color=colour)
    left.set(ylabel="share", ylim=(0, 1))
    left.set_title(f"of ${frame.names[0]}$")
    right.set_title("of its variance")
    frame.label_x([left, right])
    legend_above(figure, left)
    return Drawing(
        figure,
        "Each region's weight in the combination, which is its share of the weighted pairs, and "
        "its part of the variance. A region that is higher on the right adds more noise than "
        "its weight is worth.",
    )


def terms(fit: SurveyFit) -> Drawing:
    frame = _frame(fit, "bins")
    figure, axes = panels(1, 2, 4.2, sharey=True)
    wedges = len(frame.statistic.weights)

    def profile(matrix: Matrix) -> Matrix:
        first_tracer = np.diag(matrix)[: wedges * len(frame.s)]
        return frame.s**2 * first_tracer.reshape(wedges, -1).mean(axis=0)

    for ax, name in zip(axes[0], ("bins", "jackknife"), strict=True):
        model = fit.models[name]
        ax.plot(frame.s, profile(fit.covariance(name)), color=REFERENCE, label="total, rescaled")
        for term, label, colour in (
            ("C2", "$C_2$", LIMIT),
            ("C3_1", "$C_3$", LC),
            ("C4", "$C_4$", EXTRA),
            ("Cx", "disconnected", "0.6"),
        ):
            if term in model.terms:
                ax.plot(
                    frame.s,
                    profile(model.terms[term].samples.mean(axis=0)),
                    "--",
                    color=colour,
                    label=label,
                )
    left, right = axes[0]
    right.plot(
        frame.s,
        profile(fit.unrestricted["bins"].covariance),
        "o",
        color=SAMPLE,
        label="measured jackknife",
    )
    left.set(title="the survey's covariance", ylabel=frame.scaled("C_{ii}") + r", in bins of $\mu$")
    right.set_title("the jackknife's")
    frame.label_x(axes[0])
    legend_above(figure, right)
    return Drawing(
        figure,
        "The diagonal of each term for the first tracer, averaged over the bins of mu. The "
        "measured jackknife should scatter about the total on the right, to which the rescaling "
        "is fitted. The disconnected term arises because each patch is compared with the whole.",
    )


def rescaling(fit: SurveyFit) -> Drawing | str:
    fitted = {name: fits for name, fits in fit.fits.items() if not isinstance(fits, str)}
    if not fitted:
        return f"no rescaling was fitted: {fit.fits['jackknife']}"
    figure, axes = panels(1, fit.tracers, 4)
    for tracer, ax in enumerate(axes[0]):
        for (name, fits), colour in zip(fitted.items(), CYCLE, strict=False):
            target, best = fit.targets[name].of_tracer(tracer, fit.tracers), fits[tracer]
            function = misfit(target.model, target.matrix, target.measured, fit.tracers)
            alphas = best.alpha * np.geomspace(0.8, 1.25, 11)
            values = np.array([function(alpha) for alpha in alphas])
            values = np.where(values < 1e20, values - function(best.alpha), np.nan) / 2
            ax.plot(alphas, values, color=colour, label=_SOURCES[name])
            ax.errorbar(best.alpha, 0, xerr=best.error, fmt="o", color=colour, capsize=4)
        whose = f" of tracer {tracer + 1}" if fit.tracers > 1 else ""
        ax.set(xlabel=rf"rescaling $\alpha${whose}", ylabel="KL divergence above its least")
    legend_above(figure, axes[0, 0])
    return Drawing(
        figure,
        "The fit of the shot-noise rescaling, with its error. That of the jackknife treats the "
        "patches as independent, and is rough.",
    )


def variances(fit: SurveyCovariance) -> Drawing:
    frame, model = _frame(fit, "multipoles"), np.diag(fit.covariance("multipoles"))
    blocks, s = list(frame.blocks(len(frame.names))), frame.s
    blocks = blocks[:3] if len(fit.sample.tracers) == 1 else blocks[:: len(frame.statistic.weights)]
    figure, axes = panels(1, len(blocks), 3.8)
    delete_one = np.diag(fit.delete_one_covariance("multipoles"))
    for ax, (name, block) in zip(axes[0], blocks, strict=True):
        ax.plot(s, s**2 * model[block], color=REFERENCE, label="semi-analytic")
        ax.plot(
            s, s**2 * delete_one[block], "s", markersize=3.5, color=LC, label="delete-one jackknife"
        )
        if mocks := fit.mocks.get("multipoles"):
            # Carried to the survey's M by the model's own dependence on it.
            there = np.diag(fit.covariance("multipoles", Measured(mocks.sample_m, mocks.part)))
            sample = s**2 * (np.diag(mocks.sample) * model / there)[block]
            ax.errorbar(
                s,
                sample,
                sample * np.sqrt(2 / (mocks.count - 1)),
                fmt="o",
                markersize=3.5,
                color=SAMPLE,
                label=f"{mocks.count} mocks",
            )
        ax.set_title(f"variance of ${name}$")
        ax.set_ylim(0, None)
    axes[0, 0].set_ylabel(frame.scaled("C_{ii}"))
    frame.label_x(axes[0])
    legend_above(figure, axes[0, 0])
    return Drawing(
        figure,
        "The variances against independent estimates. The delete-one jackknife is noisy, and "
        "unreliable on scales near the size of a patch.",
    )


def matrices(fit: SurveyCovariance) -> Drawing:
    frame, covariance = _frame(fit, "multipoles"), fit.covariance("multipoles")
    inverse = fit.inverses["multipoles"]
    figure, axes = panels(1, 2 if inverse else 1, 4.4)
    frame.image(axes[0, 0], correlation(covariance), "correlation", 1)
    if inverse:
        frame.image(
            axes[0, 1],
            correlation(inverse.precision),
            "precision, over its diagonal",
        )
    return Drawing(
        figure,
        "How the errors of any two bins go together, from −1 (blue) to 1 (red); and the inverse "
        "matrix, where there is one. Both should be smooth: speckle is noise of the integrals.",
    )


def discriminants(fit: SurveyCovariance, found: dict[str, Divergence]) -> Drawing | str:
    if not found:
        return "it needs converged integrals, and a campaign of mocks in integrals.reference"
    figure, axes = panels(1, len(found), 4.4)
    for ax, basis in zip(axes[0], (b for b in BASES if b in found), strict=True):
        d = found[basis]
        _frame(fit, basis).image(
            ax, np.tril(d.discriminant), f"{basis}: rms {d.rms:.3f}, noise {d.expected_rms:.3f}"
        )
    return Drawing(
        figure,
        "The discriminant matrix: the mocks' covariance, whitened by the model, minus 1. It "
        "should be featureless noise.",
    )
