"""The figure of the template fits."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from lincov.analyses.mocks.report.pulls import HARMLESS, TemplateFits, Trial
from lincov.report.drawing import CYCLE, REFERENCE, Drawing, panels

_REACH = 4  # of the histograms, in quoted errors


def draw_pulls(fits: TemplateFits) -> Drawing | str:
    trials = fits.made
    if fits.template is None or not trials:
        return fits.reason or fits.trials[0].reason
    names = fits.template.names
    lower = 0.7 + 0.25 * len(trials)
    figure, axes = panels(2, len(names), 3.6 + lower, height_ratios=(2.6, lower), sharey="row")
    for place, name in enumerate(names):
        _histograms(axes[0, place], trials, place)
        _ratios(axes[1, place], trials, place)
        axes[0, place].set_title(fits.names[name])
    axes[0, 0].set_ylabel("density")
    return Drawing(
        figure,
        f"In {fits.bins}, each mock is fitted with the mocks' mean as a template: "
        f"{fits.model}. The covariance has not seen the mock that it fits. Above are the pulls, "
        "each fit's departure from the mean over its quoted error. They should follow the curve. "
        f"Any beyond {_REACH} are in the outermost bins. Below is the quoted error over the "
        f"scatter, which should be 1. The band is {HARMLESS:.0%}.",
    )


def _histograms(ax: Axes, trials: Sequence[Trial], place: int) -> None:
    for trial, colour in zip(trials, CYCLE, strict=False):
        values = trial.pulls[place].values
        edges = np.linspace(-_REACH, _REACH, 21 if len(values) >= 200 else 11)
        heights = np.histogram(np.clip(values, -_REACH, _REACH), edges, density=True)[0]
        ax.stairs(heights, edges, color=colour, label=f"{trial.title}, {trial.fitted_to}")
    x = np.linspace(-_REACH, _REACH, 161)
    gaussian = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    ax.plot(x, gaussian, "--", color=REFERENCE, linewidth=1, label="Unit Gaussian")
    ax.set_xlabel("pull")


def _ratios(ax: Axes, trials: Sequence[Trial], place: int) -> None:
    reach = 2.5 * HARMLESS
    for row, (trial, colour) in enumerate(zip(trials, CYCLE, strict=False)):
        pulls = trial.pulls[place]
        ax.errorbar(pulls.ratio, -row, xerr=pulls.ratio * pulls.ratio_error, fmt="o", color=colour)
        reach = max(reach, 1.15 * (abs(pulls.ratio - 1) + pulls.ratio * pulls.ratio_error))
    ax.axvspan(1 - HARMLESS, 1 + HARMLESS, color="0.5", alpha=0.15, linewidth=0)
    ax.axvline(1, color=REFERENCE, linewidth=0.8)
    ax.set(xlim=(max(1 - reach, 0), 1 + reach), ylim=(0.4 - len(trials), 0.6), yticks=[])
    ax.set_xlabel("quoted error / scatter")
    ax.locator_params(axis="x", nbins=5)
