"""The `binning` and `analysis` sections of a campaign."""

import math
from dataclasses import replace

import numpy as np

from lincov.counting.binning import AXIS_NAMES, MAX_BINS_PER_AXIS, Binning, make_binning
from lincov.errors import LincovError, about
from lincov.estimators import statistics
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.signs import unsigned
from lincov.estimators.statistics import Projection, Rebinning
from lincov.settings.sections import AnalysisSettings, AxisSettings, BinningSettings, given

MAX_VECTOR = 10_000
_MODES = {
    ("s",): "s",
    ("mu_bins", "s"): "smu",
    ("pi", "rp"): "rppi",
    ("theta",): "theta",
    ("k",): "k",
}


def binning_from(section: BinningSettings, analysis: AnalysisSettings) -> Binning:
    """mu keeps its sign only for odd multipoles, and then has `mu_bins` on each side."""
    axes = given(section)
    mode = _MODES.get(tuple(sorted(axes)))
    if mode is None:
        choices = "; or ".join(" and ".join(reversed(keys)) for keys in _MODES)
        raise LincovError(f"binning: give {choices}. It has {', '.join(axes) or 'no keys'}.")
    edges = []
    for name in AXIS_NAMES[mode]:
        with about(f"binning.{name}"):
            mu = name == "mu"
            edges.append(np.linspace(0, 1, axes["mu_bins"] + 1) if mu else axis_edges(axes[name]))
    if mode == "smu" and any(ell % 2 for ell in analysis.multipoles or ()):
        edges[1] = np.concatenate([-edges[1][:0:-1], edges[1]])
    with about("binning"):
        return make_binning(mode, edges, AXIS_NAMES)


def axis_edges(axis: AxisSettings) -> Floats:
    if list(given(axis)) == ["edges"]:
        return np.array(axis.edges)
    if axis.edges or axis.max is None or (axis.width is None) == (axis.bins is None):
        raise LincovError("give `edges` alone, or `max` with either `width` or `bins`.")
    low, high = axis.min or 0.0, axis.max
    if low >= high:
        raise LincovError(f"min ({low:g}) must be below max ({high:g}).")
    if axis.scale == "log" and (low == 0 or axis.bins is None):
        raise LincovError("`scale: log` needs `bins`, and a `min` above 0.")
    if axis.bins is not None:
        return (np.geomspace if axis.scale == "log" else np.linspace)(low, high, axis.bins + 1)
    assert axis.width is not None
    bins = (high - low) / axis.width
    if bins > MAX_BINS_PER_AXIS or not math.isclose(bins, round(bins), rel_tol=1e-9):
        raise LincovError(
            f"a width of {axis.width:g} gives {bins:g} bins from {low:g} to {high:g}. "
            f"It must give a whole number, up to {MAX_BINS_PER_AXIS:,}."
        )
    return np.linspace(low, high, round(bins) + 1)


def rebinnings_from(
    section: AnalysisSettings, binning: Binning, components: int
) -> tuple[Rebinning, ...]:
    """The finest comes first. The data vector has so many ``components`` at each separation."""
    with about("analysis.rebin, s_min and s_max"):
        rebinnings = tuple(
            statistics.rebinning(binning.edges[0], factor, section.s_min, section.s_max)
            for factor in sorted(section.rebin)
        )
    if (length := components * (len(rebinnings[0].edges) - 1)) > MAX_VECTOR:
        raise LincovError(
            f"analysis.rebin: the data vector has {length:,} elements; the limit is {MAX_VECTOR:,}."
        )
    return rebinnings


def statistics_from(section: AnalysisSettings, binning: Binning) -> tuple[Projection, ...]:
    """The first is the campaign's data vector."""
    if binning.mode == "k":
        ells = sorted(section.multipoles or [0, 2, 4])
        if section.wedges or any(ell % 2 for ell in ells):
            raise LincovError(
                "analysis: a power spectrum's files give even multipoles, and no wedges. The odd "
                "ones are imaginary: join those parts as a lincov.Block."
            )
        return (statistics.power(ells),)
    if binning.mode != "smu":
        if section.wedges or any(section.multipoles or ()):
            raise LincovError("analysis: multipoles and wedges need binning.s and binning.mu_bins.")
        if binning.mode == "rppi":
            return (statistics.projected(binning.edges[1]),)
        return (statistics.isotropic(angular=binning.mode == "theta"),)
    mu = unsigned(binning).edges[1]
    ells = sorted(section.multipoles or [0, 2, 4][: len(mu) - 1])
    if ells[-1] // 2 >= len(mu) - 1:
        raise LincovError(
            f"analysis.multipoles: {ells[-1]} needs at least {ells[-1] // 2 + 1} mu bins."
        )
    multipoles = statistics.multipoles(binning.edges[1], ells)
    if not section.wedges:
        return (multipoles,)
    with about("analysis.wedges"):
        wedges = statistics.wedges(mu, section.wedges)
    if binning.signed:  # they stay wedges of |mu|
        wedges = replace(wedges, weights=np.hstack([wedges.weights[:, ::-1], wedges.weights]) / 2)
    return multipoles, wedges


def check_odd_multipoles(statistic: Projection, tracers: int) -> None:
    """Of a campaign that counts its own pairs."""
    if statistic.has_odd and tracers == 1:
        raise LincovError(
            "analysis.multipoles: odd ones are those of a cross-correlation, and need `tracer2`. "
            "One tracer's vanish, or with firstpoint follow from its even ones, so a covariance "
            "with them has no usable inverse. `lincov xi --signed` measures them."
        )
    if statistic.has_odd and not statistic.even_part().ells:
        raise LincovError(
            "analysis.multipoles: add an even one, such as 0, for the two autocorrelations. "
            "`select(ells=...)` and `lincov export --multipoles` then take the odd ones alone."
        )


def components_in(statistic: Projection, pairs: int) -> int:
    """Of the data vector of so many pairs of tracers."""
    return sum(len(of_pair.labels) for of_pair in statistic.by_pair(pairs))
