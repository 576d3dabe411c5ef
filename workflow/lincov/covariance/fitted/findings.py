"""What a check of a fit has found, and what a user can do about it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lincov.covariance.fitted.layout import VectorLayout, with_runs
from lincov.covariance.sample import Matrix

LEVEL = 1e-3  # for each kind of check, over all its cases
_MOST_ALIKE = 0.5  # the correlation of a bin of k with the next but one
_MOST_UNDERSTATED = 2.8  # the expected factor on a variance. Two blocks of 25 mocks have about 2
_MORE = "use more mocks, since the fit moves towards them as they grow in number"


@dataclass(frozen=True)
class Finding:
    name: str
    title: str
    value: float
    expected: float  # or without an error, the least that passes
    error: float
    p_value: float
    passed: bool
    scales: tuple[float, float] | None = None  # where it is at fault, if that can be told
    blocks: str = ""  # the one or two at fault, among several


def judged(findings: Sequence[Finding], harmless: float) -> list[Finding]:
    """Of one kind. A departure from 1 that is ``harmless`` passes, however well it is measured."""
    return [
        replace(f, passed=f.p_value > LEVEL / len(findings) or abs(f.value - 1) < harmless)
        for f in findings
    ]


def too_narrow(layouts: Sequence[VectorLayout], covariance: Matrix) -> list[str]:
    """Warnings for power spectra whose window spans some five bins or more."""
    lines = []
    for layout, run in with_runs(layouts):
        of_block = covariance[run, run]
        if layout.fourier and layout.shape[2] > 4:
            variances = np.diag(of_block)
            two_apart = np.diag(of_block, 2) / np.sqrt(variances[2:] * variances[:-2])
            if np.median(two_apart) > _MOST_ALIKE:
                lines.append(
                    f"Warning: the bins of {layout.name or 'k'} are far narrower than the survey's "
                    "window. They then differ mostly by the grid of the Fourier transform, which "
                    "the model does not know, and errors may be 25% too small. Join them."
                )
    return lines


def too_few_mocks(worst_factor: float) -> list[str]:
    """A warning for a joint fit. No check can find its worst direction in the same few mocks."""
    warning = (
        "Warning: the mocks are few for so many blocks that are so much alike. Some mixture of the "
        f"blocks may have about {worst_factor:.0f} times its fitted variance, or more. That "
        "matters most for differences between blocks. Join fewer blocks, or use more mocks."
    )
    return [warning] if worst_factor > _MOST_UNDERSTATED else []


def what_is_wrong(
    findings: Sequence[Finding], layouts: Sequence[VectorLayout], keys: bool = False
) -> str:
    """The scales at fault and the cure, to end a sentence. It is empty if all checks pass.

    With ``keys``, the cure is in the words of a campaign file.
    """
    failed = [finding for finding in findings if not finding.passed]
    if not failed:
        return ""
    if any(finding.name == "distinct" for finding in failed):
        return (
            "in any way that can be inverted, since some blocks hold nearly the same pairs of "
            "galaxies, which makes the matrix nearly singular. "
            "Leave out what one block repeats of another."
        )
    placed = [finding for finding in failed if finding.scales]
    if between := [f.blocks for f in failed if f.name.startswith("cross/")]:
        return f"in the covariance of {between[0]}. Narrow their ranges of scales, or {_MORE}."
    if not placed:
        names = ", ".join(finding.name.partition("/")[2] for finding in failed)
        return f"in the error of the {names}. Narrow the range of scales, or {_MORE}."
    block = placed[0].blocks
    layout = next((layout for layout in layouts if layout.name == block), layouts[0])
    ends = [end for f in placed if f.blocks == block for end in f.scales or ()]
    (low, high), (first, last) = (min(ends), max(ends)), layout.edges[[0, -1]]
    where = f"from {low:g} to {high:g} {layout.unit}"
    where += f" in {block}" if block else ""
    if low == first and high == last:
        return f"{where}. Look for broken mocks, or {_MORE}."
    key = "binning.k." if layout.fourier else "analysis.s_"
    if low - first <= last - high:
        cut = f"Set {key}min to {high:g}" if keys else f"Leave out the bins below {high:g}"
    else:
        cut = f"Set {key}max to {low:g}" if keys else f"Leave out the bins above {low:g}"
    return f"{where}. {cut}, or {_MORE}."
