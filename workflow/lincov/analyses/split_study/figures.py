"""Figures 1 to 6 of Keihänen et al. (2019), for a split study."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from lincov.analyses.split_study.comparison import Study
from lincov.analyses.split_study.treatments import Treatment
from lincov.analyses.suspects.every_mock import every_mock
from lincov.report import result_figures
from lincov.report.drawing import (
    EXTRA,
    LC,
    LIMIT,
    REFERENCE,
    SAMPLE,
    Drawing,
    panels,
)
from lincov.report.section import Entry
from lincov.results.result import Result

_COLOURS = {"standard": REFERENCE, "diluted": SAMPLE, "split": LC}
_SYMBOLS = {"standard": "M", "diluted": "d", "split": "M_s"}


def _looks(study: Study, first: int = 1) -> Iterator[tuple[int, Treatment, dict[str, Any]]]:
    """A colour for each family, and a marker for each of its members."""
    for k, t in list(enumerate(study.treatments))[first:]:
        place = [other for other in study.treatments if other.family == t.family].index(t)
        label = f"{t.family}, ${_SYMBOLS[t.family]}$ = {t.value:g}"
        look = {"marker": "os^vDP"[place % 6], "markersize": 3.5, "label": label}
        yield k, t, look | {"color": _COLOURS[t.family]}


def scatter_and_bias(study: Study) -> Drawing:
    frame, reference = study.frame, study.treatments[0]
    figure, ((ax,),) = panels(1, 1, 5.6)
    ax.semilogy(frame.s, np.abs(study.theories[0].xi), color=LIMIT, label=r"mean $|\xi|$")
    cheapest = {
        t.family: k for k, t in sorted(enumerate(study.treatments), key=lambda e: -e[1].cost)
    }
    for k, t, look in _looks(study, 0):
        if k in (cheapest | {"standard": 0}).values():
            ax.plot(
                frame.s,
                np.sqrt(study.variances[k]),
                "--",
                **look | {"label": f"scatter: {look['label']}"},
            )
            ax.plot(
                frame.s,
                100 * np.abs(study.bias(t)),
                color=look["color"],
                linewidth=0.9,
                label=f"100 |bias|: {t.family}",
            )
    whole = np.mean([np.diag(x.covariance(reference.m)) for x in study.theories], axis=0)
    theory = study.theories[0]
    terms, xi = theory.terms(reference.m), theory.xi
    plain = (
        (1 + xi) ** 2 * np.diag(terms.p)
        + 4 * np.diag(terms.p_c)
        + (1 - xi) ** 2 * np.diag(terms.p_r)
    )
    plain += 4 * xi**2 * np.diag(terms.t + terms.t_r)
    ax.plot(frame.s, np.sqrt(np.abs(whole)), "-.", color=EXTRA, label="scatter in theory")
    ax.plot(frame.s, np.sqrt(plain), ":", color=EXTRA, label="the same without q")
    ax.set_ylabel(r"$\xi$")
    frame.label_x([ax])
    return Drawing(
        figure,
        "The mean xi, its measured scatter, and the bias in theory. The scatters of the three "
        "estimators should lie on each other, and far above the bias. The theory of the whole "
        "scatter leaves out terms of four galaxies, and so falls short. q is its term from pairs "
        "that share a point.",
    )


def terms(study: Study) -> Drawing:
    frame = study.frame
    each = [theory.terms(study.treatments[0].m) for theory in study.theories]
    figure, ((ax,),) = panels(1, 1, 5)
    for letter, colour in zip("ptq", (LC, SAMPLE, LIMIT), strict=True):
        for suffix, style in (("", "-"), ("_c", "-."), ("_r", "--")):
            if hasattr(each[0], name := letter + suffix):
                values = np.mean([np.diag(getattr(terms, name)) for terms in each], axis=0)
                ax.semilogy(
                    frame.s,
                    np.where(values > 0, values, np.nan),
                    style,
                    color=colour,
                    label=f"${name}$",
                )
    ax.set_ylabel("diagonal")
    frame.label_x([ax])
    return Drawing(
        figure,
        "The terms of the variance in theory. p is the shot noise of pairs, t comes from the edges "
        "of the volume, and q from pairs that share a point. Each is shown for the data, for DR "
        "(c) and for the randoms (r). The edge terms grow with separation, and are noisy in the "
        "first bins. The q terms are large, but enter multiplied by the correlation between the "
        "pairs' other ends.",
    )


def variance_differences(study: Study) -> Drawing:
    frame = study.frame
    s, shown = frame.s, study.compared if study.compared.any() else slice(None)
    figure, ((direct, paired),) = panels(1, 2, 5.6)
    for k, t, look in _looks(study):
        for ax in (direct, paired):
            values = study.differences(k, paired=ax is paired)
            rows = shown if ax is direct else slice(None)
            mean, error, theory = (
                (s**2 * v)[rows]
                for v in (values.mean(axis=0), stats.sem(values), study.predicted(t))
            )
            if ax is paired or t.m > study.treatments[0].m / 10:
                style = look if ax is paired else look | {"label": None}  # the left lacks some
                ax.errorbar(s[rows], mean, error, linestyle="", elinewidth=0.6, **style)
                ax.plot(s[rows], theory, "--", color=look["color"], linewidth=0.9)
    direct.set(title="difference of the variances", ylabel=frame.scaled(r"\Delta\mathrm{var}\,\xi"))
    paired.set(title="variance of the difference", yscale="log")
    frame.label_x([direct, paired])
    return Drawing(
        figure,
        "Each estimator's variance minus that of the reference, with the theory dashed. On the "
        "left both are measured apart, without the smallest M and the strongly clustered bins. "
        "On the right it is the variance of the departure from the reference, which is the same "
        "quantity without the galaxies' noise. Dilution rises with separation, since its edge "
        "terms no longer cancel; splitting does not. Near xi = 1 all differences of RR vanish.",
    )


def widening(study: Study) -> Drawing | str:
    frame, reference = study.frame, study.treatments[0]
    ideal = study.variances[0] - study.extra(reference).mean(axis=0)
    if not (ideal > 0).any():
        return "the mocks are too few to tell the galaxies' share of the variance"
    ideal = np.where(ideal > 0, ideal, np.nan)  # noise can leave nothing of it
    figure, ((ax,),) = panels(1, 1, 5.4)
    m = round((reference.cost - 1) / 3)
    larger = Treatment(m, m), {"color": LIMIT, "label": f"split, $M = M_s$ = {m}"}
    for t, look in [*((t, look) for _, t, look in _looks(study, 0)), larger]:
        ax.semilogy(
            frame.s,
            100 * (np.sqrt(1 + study.extra(t).mean(axis=0) / ideal) - 1),
            linewidth=1,
            **look,
        )
    for level in (0.3, 0.5, 1):
        ax.axhline(level, color="0.6", linestyle=":", linewidth=0.8)
    ax.set_ylabel(r"scatter over that at $M=\infty$, minus 1 [%]")
    frame.label_x([ax])
    return Drawing(
        figure,
        "How much the randoms widen the error bars, in theory. Dotted lines mark 0.3%, 0.5% and "
        "1%. The green estimator costs as much as the reference, and is far better unless "
        "xi is well above 1.",
    )


def mean_differences(study: Study) -> Drawing:
    frame, xi = study.frame, study.results.xi
    figure, axes = panels(1, 3, 4, sharey=True)
    by_family = dict(zip(_COLOURS, axes[0], strict=True))
    for k, t, look in _looks(study):
        ax, departures = by_family[t.family], frame.s * (xi[k] - xi[0])
        ax.errorbar(frame.s, departures.mean(axis=0), stats.sem(departures), linewidth=0.6, **look)
        theory = frame.s * (study.bias(t) - study.bias(study.treatments[0]))
        ax.plot(frame.s, theory, "--", color=look["color"], linewidth=0.9)
    axes[0, 0].set_ylabel(rf"$s\,\Delta\xi${frame.unit(1)}")
    frame.label_x(axes[0])
    return Drawing(
        figure,
        "The mean of each estimator minus that of the reference, with the theory dashed. Dilution "
        "errs alike in neighbouring bins, so a smooth offset of about an error bar is no bias.",
    )


def variance_against_time(study: Study) -> Drawing | str:
    if not study.ranges:
        return "no bin lies in study.ranges"
    name, bins = list(study.ranges.items())[max(len(study.ranges) - 2, 0)]
    reference, base = study.treatments[0], study.variances[0][bins].mean()
    figure, ((ax,),) = panels(1, 1, 5.4)
    for k, _, look in _looks(study, 0):
        values = 100 * study.differences(k, True)[:, bins].mean(axis=1) / base
        ax.errorbar(
            study.seconds[k],
            values.mean(),
            stats.sem(values),
            linestyle="",
            **look | {"markersize": 7},
        )
    m = reference.m
    least = min(t.m for t in study.treatments)
    for family in (
        [Treatment(size) for size in np.geomspace(min(least, m / 2), m, 60)],
        [
            replace(reference, dilution=d)
            for d in np.geomspace(min(1.5 / math.sqrt(m), 0.5) / 3, 0.999, 60)
        ],
        [
            replace(reference, split=int(s))
            for s in np.geomspace(2, min(m * m, study.theories[0].points), 60)
        ],
    ):
        seconds = [study.seconds[0] * t.cost / reference.cost for t in family]
        excess = [100 * study.predicted(t)[bins].mean() / base for t in family]
        ax.plot(seconds, excess, color=_COLOURS[family[0].family], linewidth=0.9)
    ax.set(
        xscale="log",
        xlabel="CPU time a mock [s]",
        ylabel=f"variance over the reference's, minus 1 [%], at {name}",
    )
    ax.set_yscale("symlog", linthresh=0.01)
    ax.set_ylim(-0.002, 2 * ax.get_ylim()[1])
    return Drawing(
        figure,
        "Variance against cost. Points are measured, by the variance of the departure from the "
        "reference. Lines are the theory, with time in proportion to the pairs; real times are "
        "longer where little is counted, since indexing is not free.",
    )


def entries(study: Study, reference: Result) -> list[Entry]:
    """``reference`` is the Result of the first treatment."""
    note = f"It is measured with {study.treatments[0].name}."
    signal = partial(result_figures.signal, reference, note=note)
    matrix = partial(result_figures.matrix, reference, note=note)
    mocks = partial(every_mock, reference, study.results.points, study.suspects)
    return [
        ("01_scatter", "Mean, scatter and bias", partial(scatter_and_bias, study)),
        ("02_terms", "The p, t and q terms", partial(terms, study)),
        ("03_variance", "Differences of the variance", partial(variance_differences, study)),
        ("04_widening", "Against infinite randoms", partial(widening, study)),
        ("05_mean", "Differences of the mean", partial(mean_differences, study)),
        ("06_cost", "Variance against time", partial(variance_against_time, study)),
        ("26_xi", "The correlation function, with its errors", signal),
        ("27_correlation_matrix", "The correlation matrix", matrix),
        ("28_mocks", "Every mock", mocks),
    ]


LEADING = "26_xi", "27_correlation_matrix", "28_mocks"
