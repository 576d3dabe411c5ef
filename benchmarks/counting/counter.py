"""The pair counter against its peers and its limit, on two threads, and at ten times the points."""

import argparse
import resource
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from threading import Barrier

import numba
import numpy as np

from peers import run_fcfc, run_package
from workloads import POINTS, WORKLOADS, Timing, Workload, lincov_counter, standard, timed

AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+sse4.2,+popcnt,+avx,+avx2,+fma,+bmi,+bmi2",
}
Runner = Callable[[Workload], Timing]


def run_lincov(work: Workload, threads: int = 1) -> Timing:
    clock = time.process_time if threads == 1 else time.perf_counter
    return timed(lincov_counter(work, threads), work.calls, clock)


def run_twice_at_once(pool: ProcessPoolExecutor, work: Workload) -> Timing:
    """The time for one count while two processes count apart: the most that the machine gives."""
    with get_context("spawn").Manager() as manager:
        start = manager.Barrier(2)
        one, two = pool.map(_count_from, [start] * 2, [work] * 2)
    return Timing(1 / (1 / one.seconds + 1 / two.seconds), one.pairs)


def _count_from(start: Barrier, work: Workload) -> Timing:
    count = lincov_counter(work)
    start.wait()
    return timed(count, work.calls, time.perf_counter)


@numba.njit
def _increment(counts: np.ndarray, bins: np.ndarray, pairs: int) -> None:
    for _ in range(pairs // len(bins)):
        for place in bins:
            counts[place] += np.uint32(1)


def increments_alone(pairs: np.ndarray) -> float:
    """The seconds to add so many pairs to their bins, if the bins were known. It has no weights."""
    counts, chances = np.zeros(pairs.size, np.uint32), pairs.ravel() / pairs.sum()
    bins = np.random.default_rng(1).choice(pairs.size, 1 << 16, p=chances).astype(np.uint32)
    _increment(counts, bins, 0)
    return min(
        timed(lambda: _increment(counts, bins, int(pairs.sum() / 2))).seconds for _ in range(3)
    )


def peers_of(options: argparse.Namespace) -> dict[str, Runner]:
    """Those that are named, and those that are installed."""
    folders = options.fcfc or [Path(p).parent for p in filter(None, [shutil.which("FCFC_2PT_BOX")])]
    peers: dict[str, Runner] = {
        "FCFC" + f" ({folder.name})" * (len(folders) > 1): partial(run_fcfc, folder)
        for folder in folders
    }
    for name, package in (("Corrfunc", "Corrfunc"), ("TreeCorr", "treecorr")):
        if not subprocess.run(
            [options.python, "-c", f"import {package}"], capture_output=True
        ).returncode:
            peers[name] = partial(run_package, package, options.python)
    if options.desi:
        peers["DESI's Corrfunc"] = partial(run_package, "pycorr", options.desi)
    return peers


def compare(options: argparse.Namespace, pool: ProcessPoolExecutor) -> None:
    peers = peers_of(options)
    own: dict[str, Runner] = {
        "lincov": run_lincov,
        "threads": partial(run_lincov, threads=2),
        "processes": partial(run_twice_at_once, pool),
    }
    if options.avx2:
        own["AVX2"] = partial(run_package, "lincov", Path(sys.executable), **AVX2)
    others = [*list(own)[3:], *peers]
    print("Other columns are times over lincov's on one thread.\n")
    print(
        "| Workload | lincov, s | Over the limit | Two threads gain | Two processes gain |",
        " | ".join(others),
        "| Counts differ by |",
    )
    print("|---" * (6 + len(others)) + "|")
    for title in options.only or WORKLOADS:
        work = WORKLOADS[title]()
        runners = {
            k: run for k, run in (own | peers).items() if k != "TreeCorr" or len(work.edges) == 1
        }
        # Rounds of all runners in turn, so that a busy spell slows them alike. Slow ones run once.
        runs = {name: [run(work)] for name, run in runners.items()}
        slow = max(8, 6 * runs["lincov"][0].seconds)
        for _ in range(options.repeats - 1):
            for name in (name for name, done in runs.items() if done[0].seconds < slow):
                runs[name].append(runners[name](work))
        seconds = {name: statistics.median(t.seconds for t in done) for name, done in runs.items()}
        ours, pairs = seconds["lincov"], runs["lincov"][0].pairs
        gap = max(np.abs(done[0].pairs - pairs).sum() / pairs.sum() for done in runs.values())
        cells = [
            title,
            f"{ours:.3g}",
            f"{ours / increments_alone(pairs):.1f}",
            f"{ours / seconds['threads']:.2f}",
            f"{ours / seconds['processes']:.2f}",
        ]
        cells += [f"{seconds[name] / ours:.2f}" if name in seconds else "" for name in others]
        print("|", " | ".join(cells), f"| {gap:.0e} |", flush=True)


def bytes_per_point() -> float:
    """Growth of a new process's peak memory, its input arrays included."""
    edges = np.linspace(0, 20, 201), np.linspace(0, 1, 101)
    run_lincov(replace(standard("midpoint", True), edges=edges))
    with open("/proc/self/statm") as statm:
        before = int(statm.read().split()[1]) * resource.getpagesize()
    run_lincov(replace(standard("midpoint", True, scale=10), edges=edges))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return (peak - before) / (10 * POINTS)


def scaling(repeats: int) -> None:
    small, large = standard(), standard(scale=10)
    rounds = [(run_lincov(small), run_lincov(large)) for _ in range(repeats)]
    ratio = statistics.median(big.seconds / little.seconds for little, big in rounds)
    more = rounds[0][1].pairs.sum() / rounds[0][0].pairs.sum()
    print(f"\nTen times the points ({more:.1f}x the pairs): {ratio:.1f}x the time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--fcfc", type=Path, nargs="+", help="folders with FCFC_2PT and FCFC_2PT_BOX, one a build")
    add(
        "--python",
        "--corrfunc",
        type=Path,
        default=Path(sys.executable),
        help="an interpreter with Corrfunc or TreeCorr",
    )
    add("--desi", type=Path, help="an interpreter with pycorr and DESI's fork of Corrfunc")
    add("--avx2", action="store_true", help="also time lincov as compiled for AVX2")
    add("--only", nargs="+", choices=WORKLOADS, metavar="WORKLOAD")
    add("--repeats", type=int, default=5)
    options = parser.parse_args()
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        memory = pool.submit(bytes_per_point).result()
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        compare(options, pool)
    if not options.only:
        scaling(options.repeats)
    print(f"Peak memory with weights, input included: {memory:.0f} bytes a point")


if __name__ == "__main__":
    main()
