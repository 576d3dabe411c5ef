"""From the options of one measurement to its counts."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lincov.counting.binning import Binning
from lincov.counting.pairs import PairCounter
from lincov.estimators.landy_szalay import Floats
from lincov.factorised.histograms import Histograms
from lincov.interface.xi.factorised import check_factorised, integrated, take_factorised
from lincov.interface.xi.inputs import read_tracers
from lincov.interface.xi.jackknife import Jackknife, check_jackknife, patch_counter
from lincov.interface.xi.options import XiOptions
from lincov.interface.xi.unused import unused_in_counting
from lincov.measuring.single import Catalogs, RandomPairs, Single, measure
from lincov.measuring.team import Team
from lincov.measuring.team_counter import TeamCounter
from lincov.survey.cosmology import Cosmology


@dataclass(frozen=True, eq=False)
class Counted:
    single: Single
    tracer: Catalogs  # the first
    counter: PairCounter
    seconds: float
    histograms: Histograms | None  # with factorised randoms
    jackknife: Jackknife | None


def count_xi(
    options: XiOptions, binning: Binning, team: Team, say: Callable[[list[str]], None]
) -> Counted:
    """``say`` gets the lines on what was read, and the warnings, as soon as they are known."""
    options.check()
    check_jackknife(options)
    if options.method == "factorised":
        check_factorised(options, binning, team.size)
    box = options.box and (options.box[0] if len(options.box) == 1 else options.box)
    threads = 1 if options.threads is None and team.size > 1 else options.threads
    counter = PairCounter(binning, options.line_of_sight, box, threads)
    tracers, notes = team.everyone(lambda: read_tracers(options, binning.mode == "theta"))
    say(notes + unused_in_counting(options, binning))
    counter.warm_up(weighted=any(tracer.data.weights is not None for tracer in tracers))
    start, histograms = time.perf_counter(), None
    if options.method == "factorised":
        histograms, warnings = take_factorised(options, tracers[0], counter)
        single = integrated(histograms, Cosmology(histograms.omega_m), binning, counter.los)
        say(warnings)
    else:
        how = RandomPairs(options.method, options.split, options.dilution, options.subsets_seed)
        shared = TeamCounter(counter, team)
        if options.jackknife is not None or options.labelled:
            shared, lines = team.everyone(lambda: patch_counter(options, tracers, counter, team))
            say(lines)
        single = measure(tracers, shared, how)
    seconds, jackknife = time.perf_counter() - start, Jackknife.of(single, options.estimator)
    return Counted(single, tracers[0], counter, seconds, histograms, jackknife)


def empty_bins_warning(xi: Floats, binning: Binning) -> list[str]:
    edges, empty = binning.edges[0], np.flatnonzero(np.isnan(xi).any(axis=1))
    if not len(empty):
        return []
    return [
        f"Warning: {len(empty)} bins from {edges[empty[0]]:g} to {edges[empty[-1] + 1]:g} lack "
        "random pairs, and are nan. Use wider bins, fewer of mu or pi, or another range."
    ]
