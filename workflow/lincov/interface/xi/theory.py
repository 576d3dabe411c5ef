"""The options of `lincov xi` that ask what its randoms do to the result."""

import math
from pathlib import Path

import numpy as np

from lincov.counting.pairs import PairCounter
from lincov.covariance.random_theory import RandomTheory, bias_of_bins
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection
from lincov.exchange.tables import write_text
from lincov.interface.theory import CENTRES, theory_of
from lincov.interface.xi.options import XiOptions
from lincov.measuring.xi_counts import Catalogs, XiCounts

FILES = ("randoms_theory.txt", "randoms_covariance.txt")
_ACCURACY = 0.01


def wants_theory(options: XiOptions) -> bool:
    """Raises where it cannot be had."""
    limits = [value for value in (options.accuracy, options.cost) if value is not None]
    if not (options.theory or options.subtract_bias or limits):
        return False
    counted = options.randoms and options.method != "factorised"
    if not counted or options.data2 or options.shifted or options.estimator != "landy-szalay":
        raise LincovError(
            "The theory of randoms is that of Landy-Szalay for one tracer, with counted randoms "
            "(--randoms) that are not shifted."
        )
    if flags := options.pair_weight_flags:
        raise LincovError(
            f"The theory of randoms does not go with {flags[0]}: in it a pair weighs the product "
            "of its points' weights. For advice on M, run it once without."
        )
    if options.theta_min or options.rp_min or options.los == "firstpoint":
        raise LincovError(
            "The theory of randoms is for all pairs, with a line of sight that treats both points "
            "alike. For advice on M, run it once without --theta-min, --rp-min and firstpoint."
        )
    if len(limits) > 1 or not all(0 < value < math.inf for value in limits):
        raise LincovError("Give --accuracy or --cost, as a positive number.")
    return True


def apply_theory(
    options: XiOptions,
    xi_counts: XiCounts,
    tracer: Catalogs,
    counter: PairCounter,
    statistic: Projection,
    folder: Path,
) -> tuple[Floats, list[str]]:
    """Write the theory's files. Gives the bias of each bin, and what to tell the user."""
    assert tracer.randoms is not None
    edges, rr = counter.binning.edges[0], xi_counts.counts["R1R2"].normalised
    first = int(np.flatnonzero((rr <= 0).any(axis=1)).max(initial=-1)) + 1
    if first == len(rr):
        raise LincovError("the last bins have no random pairs")
    theory = theory_of(
        xi_counts,
        tracer.data,
        tracer.randoms,
        counter,
        statistic,
        edges[first],
        CENTRES,
        options.subsets_seed,
    )
    used = len(tracer.randoms) / len(tracer.data), xi_counts.parts, xi_counts.fraction
    extra, total = theory.extra_covariance(*used), np.diag(theory.covariance(*used))
    widening = np.sqrt(np.maximum(total, 0) / np.maximum(total - np.diag(extra), 1e-300)) - 1
    bins, terms = len(theory.edges) - 1, theory.terms(*used)
    columns = {
        "component": np.arange(len(extra)) // bins,
        "s_low": np.resize(theory.edges[:-1], len(extra)),
        "s_high": np.resize(theory.edges[1:], len(extra)),
        "bias": theory.bias(*used),
        "extra_variance": np.diag(extra),
        "least_variance": total,
    } | {name: np.diag(matrix) for name, matrix in vars(terms).items()}
    legend = "components: " + ", ".join(f"{k} = {x}" for k, x in enumerate(statistic.labels))
    write_text(
        folder / FILES[0], np.column_stack(list(columns.values())), [legend, " ".join(columns)]
    )
    write_text(
        folder / FILES[1], extra, [f"Added by the randoms. The rows are those of {FILES[0]}."]
    )
    said = [
        f"From {edges[first]:g} on, these randoms (M = {used[0]:.3g}) widen the error bars by "
        f"about {np.median(widening):.1%}, and bias xi by at most "
        f"{np.max(np.abs(columns['bias']) / np.sqrt(np.maximum(total, np.diag(extra)))):.2g} of "
        "its error."
    ]
    bias = np.zeros(rr.shape)
    found = bias_of_bins(theory, *used)
    bias[first:] = np.hstack([found[:, ::-1], found]) if counter.binning.signed else found
    return bias, said + _advice(options, theory, xi_counts.xi("landy-szalay")[first:].mean(axis=1))


def _advice(options: XiOptions, theory: RandomTheory, xi: Floats) -> list[str]:
    """Apart for the scales up to the last with xi > 1, which need more randoms and fewer parts."""
    edges, strong = theory.edges, int(np.flatnonzero(xi > 1).max(initial=-1)) + 1
    accuracy = options.accuracy or (None if options.cost else _ACCURACY)
    lines = []
    for low, high, remark in ((0, strong, ", where xi > 1"), (strong, len(xi), "")):
        if low == high:
            continue
        scales = f"From {edges[low]:g} to {edges[high]:g}{remark}"
        try:
            best = theory.advise(
                accuracy=accuracy, cost=options.cost, s_min=edges[low], s_max=edges[high]
            )
        except LincovError as error:
            lines.append(f"{scales}: {error}")
            continue
        lines.append(
            f"{scales}: M = {best.m:.4g} with --split {best.split} widens no error bar by more "
            f"than {100 * best.accuracy:.2g}%, and costs {best.cost:,.0f} counts of DD."
        )
    return lines
