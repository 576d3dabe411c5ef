"""Figures of the covariance's own errors (the LC paper's Figures 5, 10 and 11)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.mocks.report.assessment import MIN_MOCKS, Assessment
from lincov.analyses.mocks.report.costs import Timing, lc_errors, seconds_a_mock
from lincov.analyses.mocks.report.covariance_figures import no_reference
from lincov.covariance.efficiency import expected_mean_square, mean_square
from lincov.covariance.errors import CovarianceErrors, sample_errors
from lincov.covariance.linear import linear_construction
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.report.drawing import (
    LC,
    LIMIT,
    REFERENCE,
    SAMPLE,
    Drawing,
    normalised,
    panels,
)

_SPLITS = 10


def convergence(a: Assessment, timing: Timing) -> Drawing | str:
    vectors, ma = a.vectors, a.estimate.ma
    if a.estimate.mocks < 2 * MIN_MOCKS:
        return no_reference(a)
    figure, axes = panels(1, 2 if a.states_m else 1, 4.2, sharey=True)

    def draw(
        label: str,
        colour: str,
        seconds: float,
        errors: CovarianceErrors,
        mocks: int,
        estimate: Callable[[NDArray[np.int64]], Matrix],
    ) -> None:
        """Two disjoint sets of N mocks differ by twice the mean square error of one."""
        grid = np.geomspace(5, a.estimate.mocks, 50)
        predicted = np.sqrt(expected_mean_square(errors, a.variances) / (grid - 1))
        sizes = (
            np.unique(np.geomspace(5, mocks // 2, 7).astype(int))
            if mocks >= MIN_MOCKS
            else np.empty(0, int)
        )
        random = np.random.default_rng(0)
        squares = [
            [
                mean_square(estimate(order[:n]) - estimate(order[-n:]), a.variances) / 2
                for n in sizes
            ]
            for order in (random.permutation(mocks) for _ in range(_SPLITS))
        ]
        for ax, unit in zip(axes[0], (1, seconds), strict=False):
            ax.loglog(unit * grid, predicted, "--", color=colour, label=f"{label}, predicted")
            if len(sizes):
                marker = {LC: "o", LIMIT: "^"}.get(colour, "s")
                ax.loglog(
                    unit * sizes,
                    np.sqrt(np.mean(squares, axis=0)),
                    marker,
                    color=colour,
                    label=f"{label}, measured",
                )

    if a.method.name == "infinite":
        # Its sets of mocks share their B, so these points and their line are of A alone.
        errors = replace(a.estimate, mocks=2).errors(np.inf)
        seconds = seconds_a_mock(a, timing)
        draw(a.label, LIMIT, seconds, errors, a.estimate.mocks, lambda r: vectors.construction(r).A)
    if not a.sample_only:
        xi1, xi2, xi12 = vectors["xi1"], vectors["xi2"], vectors["xi12"]
        draw(
            "LC",
            LC,
            timing.lc,
            lc_errors(a, a.m),
            len(xi1),
            lambda r: linear_construction(xi1[r], xi2[r], xi12[r], ma).covariance(a.m),
        )
    if np.isfinite(a.m):
        errors, full = sample_errors(a.covariance, 2), a.full
        draw(
            "sample",
            SAMPLE,
            timing.sample(a.m),
            errors,
            len(full),
            lambda rows: sample_covariance(full[rows]),
        )
    left, *timed = axes[0]
    left.set(xlabel="mocks", ylabel="rms error of an element, relative")
    caption = (
        "The error of each estimate, from the difference between disjoint sets of mocks, "
        f"averaged over {_SPLITS} ways to choose them. Points should lie on the predicted lines."
    )
    for ax in timed:
        ax.set_xlabel("CPU time [s]" if timing.in_seconds else "cost [counts of DD]")
        caption += " On the right, the lowest line is the cheapest way to a given error."
    if timing.in_seconds:
        caption += " Times include the making of the mocks."
    return Drawing(figure, caption)


def covcov(a: Assessment) -> Drawing:
    frame = a.frame
    block = frame.block(0)
    sample, lc = (
        normalised(errors.covcov_diagonal(), a.variances**2)[block, block]
        for errors in (sample_errors(a.covariance, a.estimate.mocks), a.estimate.errors(a.m))
    )
    figure, axes = panels(1, 1, 4) if a.sample_only else panels(1, 3, 3.2)
    for ax, matrix, title in zip(
        axes[0], (sample, lc, lc - sample), ("sample", a.label, "difference"), strict=False
    ):
        frame.image(ax, 100 * matrix, f"{title} [$10^{{-2}}$]", 100 * float(lc.max()))
    caption = (
        f"How the variances of the vector's first part are expected to err with {a.estimate.mocks} "
        "mocks, relative to those variances. Structure away from the diagonal means that they err "
        "together."
    )
    if not a.sample_only:
        caption += " The difference between the methods should lie close to the diagonal."
    return Drawing(figure, caption)


def whitened(a: Assessment) -> Drawing | str:
    if a.reference is None:
        return no_reference(a)
    if isinstance(outcome := a.reference.outcome, str):
        return outcome
    frame = a.frame
    blocks = list(frame.blocks())
    noise = np.random.default_rng(0).standard_normal(len(outcome.whitened))
    figure, axes = panels(1, len(blocks), 3.4, sharey=True)
    for ax, (name, block) in zip(axes[0], blocks, strict=True):
        ax.axhspan(-1, 1, color="0.92", zorder=0)
        ax.plot(
            frame.s,
            noise[block],
            color=REFERENCE,
            alpha=0.45,
            linewidth=0.9,
            label="Gaussian white noise",
        )
        ax.plot(
            frame.s,
            outcome.whitened[block],
            ".-",
            color=LC,
            label=f"{a.label} − reference, whitened",
        )
        ax.set_title(f"variance of ${name}$")
    axes[0, 0].set_ylabel(r"whitened difference [$\sigma$]")
    frame.label_x(axes[0])
    return Drawing(
        figure,
        f"The variances minus those of the reference ({a.reference.name}), whitened with the "
        "expected errors of both. It should look like the white noise behind it. χ² per bin is "
        f"{outcome.chi2_per_bin:.2f} over {len(outcome.whitened)} bins, with p = "
        f"{outcome.p_value:.2g}.",
    )
