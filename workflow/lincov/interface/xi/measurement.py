"""From the options of one measurement to its counts."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from lincov.counting.binning import Binning
from lincov.counting.pairs import PairCounter
from lincov.factorised.histograms import Histograms
from lincov.interface.xi.factorised import check_factorised, integrated, take_factorised
from lincov.interface.xi.inputs import read_tracers
from lincov.interface.xi.jackknife import Jackknife, check_jackknife, patch_counter
from lincov.interface.xi.notes import pair_notes, unused_in_counting
from lincov.interface.xi.options import XiOptions
from lincov.interface.xi.parents import read_targets
from lincov.measuring.angular_weights import measure_angular_weights, read_angular_tables
from lincov.measuring.group_counter import GroupCounter
from lincov.measuring.rank_group import RankGroup
from lincov.measuring.xi_counts import Catalogs, RandomPairs, XiCounts, measure
from lincov.survey.cosmology import Cosmology


@dataclass(frozen=True, eq=False)
class Counted:
    xi_counts: XiCounts
    tracer: Catalogs  # the first
    counter: PairCounter
    seconds: float
    histograms: Histograms | None  # with factorised randoms
    jackknife: Jackknife | None


def count_xi(
    options: XiOptions, binning: Binning, rank_group: RankGroup, say: Callable[[list[str]], None]
) -> Counted:
    """``say`` gets the lines on what was read, and the warnings, as soon as they are known."""
    options.check()
    check_jackknife(options)
    options.check_pair_weights()
    if options.method == "factorised":
        check_factorised(options, binning, rank_group.size)
    box = options.box and (options.box[0] if len(options.box) == 1 else options.box)
    threads = 1 if options.threads is None and rank_group.size > 1 else options.threads
    counter = PairCounter(binning, options.line_of_sight, box, threads, rules=options.rules)
    tables = rank_group.everyone(lambda: read_angular_tables(options.angular_weights))
    tracers, notes = rank_group.everyone(lambda: read_tracers(options, binning.mode == "theta"))
    say(notes + unused_in_counting(options, binning) + pair_notes(options, counter.rules, tracers))
    if options.parent:
        targets, notes = rank_group.everyone(
            lambda: read_targets(options, tracers, binning.mode == "theta")
        )
        say(notes)
        tables, notes = measure_angular_weights(targets, counter.rules.bitwise, rank_group, threads)
        say(notes)
    counter.warm_up(
        weighted=any(tracer.data.weights is not None for tracer in tracers),
        pairwise=bool(options.pair_weight_flags),
        separations=options.mean_separations,
    )
    by_patch = options.jackknife is not None or options.labelled
    start, histograms = time.perf_counter(), None
    if options.method == "factorised":
        histograms, warnings = take_factorised(options, tracers[0], counter)
        xi_counts = integrated(histograms, Cosmology(histograms.omega_m), binning, counter.los)
        say(warnings)
    else:
        how = RandomPairs(options.method, options.split, options.dilution, options.subsets_seed)
        shared = GroupCounter(counter, rank_group)
        if by_patch:
            shared, lines = rank_group.everyone(
                lambda: patch_counter(options, tracers, counter, rank_group)
            )
            say(lines)
        xi_counts = measure(tracers, shared, how, tables, options.mean_separations)
    seconds = time.perf_counter() - start
    jackknife = Jackknife(xi_counts, options.estimator) if by_patch else None
    return Counted(xi_counts, tracers[0], counter, seconds, histograms, jackknife)
