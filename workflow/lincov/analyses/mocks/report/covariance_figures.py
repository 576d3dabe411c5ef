"""Figures of the covariance (the LC paper's Figures 4 and 6 to 9), and its eigenvalues."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from lincov.analyses.mocks.report.assessment import MIN_MOCKS, Assessment
from lincov.covariance.errors import sample_errors
from lincov.covariance.precision import eigenspectrum
from lincov.report.drawing import (
    CYCLE,
    LC,
    LIMIT,
    REFERENCE,
    SAMPLE,
    Drawing,
    cells,
    normalised,
    panels,
)


def no_reference(a: Assessment) -> str:
    return f"it needs a reference: {a.remedies.more_mocks(2 * MIN_MOCKS)}"


def shot_noise(a: Assessment) -> Drawing | str:
    if not a.mocks.points.all():
        return "the files do not state how many galaxies a mock has"
    frame, theory = a.frame, a.shot_noise
    block, name = frame.block(0), frame.names[0]
    figure, stacks = cells(2, [2.8, 1.8])
    errors = a.estimate.errors(np.inf), sample_errors(a.estimate.B, len(a.vectors["xi1"]))
    for axes, term, noise in zip(stacks, "AB", errors, strict=True):
        matrices = getattr(a.estimate, term), noise.element_variance(), getattr(theory, term)
        measured, variance, expected = (np.diag(matrix)[block] for matrix in matrices)
        label = "closed form for unclustered points"
        frame.against(axes, measured, np.sqrt(variance), expected, label)
        axes[0].set(ylabel=frame.scaled(f"{term}_{{ii}}"), title=f"${term}$ of ${name}$")
    look = (
        "These mocks are unclustered, so both ratios should scatter about 1 by the width of the "
        "band."
        if a.has_closed_form
        else "Clustering and weights lift A far above it, and B by less. Below 1 is a warning."
    )
    return Drawing(figure, f"The diagonals of A and B against pure shot noise. {look}")


def diagonal(a: Assessment) -> Drawing | str:
    if (reference := a.reference) is None:
        return no_reference(a)
    frame, vectors = a.frame, a.vectors
    block, s = frame.block(0), frame.s
    test = vectors.construction(reference.test_rows)
    errors = replace(a.estimate, mocks=test.mocks).errors(a.m)
    curves = [(f"{a.label}, {test.mocks} mocks", LC, test.covariance(a.m), errors)]
    if (sample := _test_sample(a)) is not None:
        curves.append((f"sample, {sample[1]} mocks", SAMPLE, sample[0], sample_errors(*sample)))
    figure, axes = panels(2, 1, 5.8, sharex=True, height_ratios=(3, 2))
    top, bottom = axes[:, 0]
    expected, unit = np.diag(reference.matrix)[block], _unit(a)[block]
    top.plot(s, s**2 * expected, color=REFERENCE, label=f"reference: {reference.name}")
    for label, colour, matrix, errors in curves:
        measured = np.diag(matrix)[block]
        sigma = 100 * np.sqrt(np.diag((errors + reference.errors).element_variance()))[block] / unit
        top.plot(s, s**2 * measured, ".-", color=colour, label=label)
        bottom.plot(s, 100 * (measured - expected) / unit, ".-", color=colour)
        bottom.fill_between(s, -sigma, sigma, color=colour, alpha=0.15, linewidth=0)
    if not a.sample_only:
        top.plot(s, s**2 * np.diag(test.A)[block], ":", color=LIMIT, label=r"its $A$: $M=\infty$")
    top.set_ylabel(frame.scaled(rf"\mathrm{{var}}\,{frame.names[0]}"))
    bottom.axhline(0, color=REFERENCE, linewidth=0.8)
    bottom.set_ylabel("minus the reference [%]")
    frame.label_x([bottom])
    return Drawing(
        figure,
        f"Variances{a.at(a.m)} against the reference, with the predicted 1σ of the difference "
        "shaded. Neighbouring bins err together, so a smooth offset of about the band's width is "
        "normal; an offset of several widths is not.",
    )


def _unit(a: Assessment) -> np.ndarray:
    """The reference's variances, where they can serve as a unit."""
    variances = np.diag(a.covariance if a.reference is None else a.reference.matrix)
    return variances if (variances > 0).all() else a.variances


def _test_sample(a: Assessment) -> tuple[np.ndarray, int] | None:
    """The sample covariance of the full-M mocks that are not in the reference."""
    assert a.reference is not None
    full = a.full[np.isin(a.full_rows, a.reference.test_rows)]
    if len(full) < MIN_MOCKS or a.sample_only:
        return None
    return np.atleast_2d(np.cov(full.T)), len(full)


def matrices(a: Assessment) -> Drawing:
    frame, vectors = a.frame, a.vectors
    block = frame.block(0)
    differences = {}
    if a.reference is not None:
        differences["minus the reference"] = (
            vectors.construction(a.reference.test_rows).covariance(a.m) - a.reference.matrix
        )
    if a.sample is not None and not a.sample_only:
        differences["minus sample, same mocks"] = (
            vectors.construction(a.full_rows).covariance(a.m) - a.sample
        )
    shown = {title: normalised(d, _unit(a))[block, block] for title, d in differences.items()}
    figure, axes = panels(1, 1 + len(shown), 3.2 if len(shown) > 1 else 4.2)
    frame.image(
        axes[0, 0],
        normalised(a.covariance, _unit(a))[block, block],
        f"{a.label}, ${frame.names[0]}$",
    )
    limit = max((float(np.abs(d).max()) for d in shown.values()), default=None)
    for ax, (title, difference) in zip(axes[0, 1:], shown.items(), strict=True):
        frame.image(ax, difference, title, limit)
    return Drawing(
        figure,
        "The covariance of the vector's first part, and its differences from other estimates, in "
        "units of the reference's variances. Against other mocks, broad patches of one colour are "
        "normal, since bins err together. Against the same mocks they should fade: one that "
        "stays is a bias.",
    )


def components(a: Assessment) -> Drawing:
    frame = a.frame
    figure, axes = panels(1, 2, 4.4)
    frame.image(axes[0, 0], normalised(a.estimate.A, _unit(a)), "$A$: from the galaxies")
    frame.image(axes[0, 1], normalised(a.estimate.B, _unit(a)), "$B$: from the randoms")
    share = np.diag(a.estimate.B) / a.m / a.variances
    return Drawing(
        figure,
        "The two parts of the covariance A + B/M, in units of the reference's variances. B "
        f"should be close to diagonal in each block. The randoms cause "
        f"{share.min():.1%} to {share.max():.1%} of the variance{a.at(a.m)}.",
    )


def block_diagonals(assessments: Sequence[Assessment]) -> Drawing:
    wide = [a for a in assessments if len(a.frame.s) >= 10]
    a = wide[-1] if wide else assessments[0]
    frame, reference = a.frame, a.reference
    blocks, s = list(frame.blocks()), frame.s
    groups = [[(b, b) for b in blocks]]
    if len(blocks) > 1:
        groups.append(list(combinations(blocks, 2)))
    rows = 1 if reference is None else 2
    figure, axes = panels(
        rows * len(groups), len(blocks), 0.6 + 2.1 * rows * len(groups), sharex=True
    )
    test = a.estimate if reference is None else a.vectors.construction(reference.test_rows)
    curves = [(a.label, LC, test.covariance(a.m))]
    if reference is not None and (sample := _test_sample(a)) is not None:
        curves.append(("sample", SAMPLE, sample[0]))
    for g, pairs in enumerate(groups):
        for ax in axes[rows * g : rows * (g + 1), len(pairs) :].flat:
            ax.set_visible(False)
        for column, ((name, p), (other, q)) in enumerate(pairs):
            top = axes[rows * g, column]
            top.set_title(f"${name}$ with ${other}$")
            for label, colour, matrix in curves:
                top.plot(s, s**2 * np.diag(matrix[p, q]), ".-", color=colour, label=label)
            if reference is not None:
                below = axes[rows * g + 1, column]
                top.plot(
                    s, s**2 * np.diag(reference.matrix[p, q]), color=REFERENCE, label="reference"
                )
                errors = replace(a.estimate, mocks=test.mocks).errors(a.m) + reference.errors
                sigma = s**2 * np.sqrt(np.diag(errors.element_variance()[p, q]))
                below.fill_between(s, -sigma, sigma, color=LC, alpha=0.15, linewidth=0)
                for _, colour, matrix in curves:
                    below.plot(
                        s, s**2 * np.diag((matrix - reference.matrix)[p, q]), ".-", color=colour
                    )
                below.axhline(0, color=REFERENCE, linewidth=0.8)
        for row, quantity in zip(range(rows), ("C", r"\Delta C"), strict=False):
            axes[rows * g + row, 0].set_ylabel(frame.scaled(quantity))
    frame.label_x(axes[-1])
    caption = f"The covariance of two parts of the vector at one separation, in {a.bins}"
    if reference is not None:
        caption += ", and below it the difference from the reference, with its 1σ shaded"
    caption += ". The estimates should follow each other in every block, the mixed ones included."
    return Drawing(figure, caption)


def eigenvalues(assessments: Sequence[Assessment]) -> Drawing:
    figure, axes = panels(1, 1, 4.2)
    ax, negative = axes[0, 0], False
    for k, a in enumerate(assessments):
        colour, label = CYCLE[k % len(CYCLE)], a.bins
        ranks = np.arange(1, len(a.spectrum) + 1)
        ax.plot(
            ranks,
            a.spectrum[::-1],
            "os^vDP"[k % 6] + "-",
            markersize=4,
            color=colour,
            label=f"{a.label}, {label}",
        )
        if a.sample is not None and len(a.full) > len(ranks) and not a.sample_only:
            ax.plot(
                ranks,
                eigenspectrum(a.sample)[::-1],
                ":",
                color=colour,
                label=f"sample, {label}",
            )
        negative |= bool(a.spectrum[0] <= 0)
    if negative:
        ax.set_yscale("symlog", linthresh=0.1)
        ax.axhspan(ax.get_ylim()[0], 0, color="0.88", zorder=0, label="not positive")
    else:
        ax.set_yscale("log")
    ax.set(xlabel="rank", ylabel="eigenvalue of the correlation matrix")
    ax.xaxis.get_major_locator().set_params(integer=True)
    caption = "Eigenvalues at each rebinning. "
    if a.method.name == "lc":
        caption += "LC is a difference of two matrices, "
        caption += "whose noise can push the smallest below zero. "
    caption += "A tail that plunges marks a matrix that should not be inverted."
    return Drawing(figure, caption)
