"""The pair counter on the standard workload: against its peers, on two threads, at ten times N."""

import argparse
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import lincov
from peers import Timing, Workload, run_corrfunc, run_fcfc

POINTS = 155_250


def standard_workload(los: str, weighted: bool, scale: int = 1) -> Workload:
    """The linear-construction paper's slab, 2000 Mpc/h from the observer; ``scale`` widens it."""
    random = np.random.default_rng(1)
    side = 1500 * np.sqrt(scale)
    positions = random.random((POINTS * scale, 3))
    positions *= [side, side, 300]
    positions += [0, 0, 2000]
    return Workload(positions, random.uniform(0.5, 1.5, len(positions)) if weighted else None, los)


def run_lincov(work: Workload, threads: int = 1) -> Timing:
    count = partial(lincov.count_pairs, edges=work.edges, los=work.los, threads=threads)
    count(work.positions[:99], weights=None if work.weights is None else work.weights[:99])
    start = time.perf_counter()
    pairs = count(work.positions, weights=work.weights).pairs
    return Timing(time.perf_counter() - start, pairs)


def compare(options: argparse.Namespace) -> None:
    print(
        "| Line of sight | Weights | lincov, s | Two threads | FCFC | Corrfunc | Peers differ by |"
    )
    print("|---|---|---|---|---|---|---|")
    for los in ("z", "midpoint"):
        for weighted in (False, True):
            work = standard_workload(los, weighted)
            runners = {"lincov": run_lincov, "threads": partial(run_lincov, threads=2)}
            if options.fcfc:
                runners["fcfc"] = partial(run_fcfc, options.fcfc)
            # Rounds of all runners in turn, so that a busy spell slows them alike.
            rounds = [{k: run(work) for k, run in runners.items()} for _ in range(options.repeats)]
            seconds = {k: statistics.median(r[k].seconds for r in rounds) for k in runners}
            peers = [rounds[0]["fcfc"]] if options.fcfc else []
            if options.corrfunc:
                peers.append(run_corrfunc(options.corrfunc, work))
                seconds["corrfunc"] = peers[-1].seconds
            ours = rounds[0]["lincov"].pairs
            gaps = [f"{np.abs(peer.pairs - ours).sum() / ours.sum():.0e}" for peer in peers]
            own = seconds["lincov"]
            cells = [
                los,
                "yes" if weighted else "no",
                f"{own:.2f}",
                f"{own / seconds['threads']:.2f}x",
            ]
            cells += [
                f"{seconds[k] / own:.1f}x" if k in seconds else "-" for k in ("fcfc", "corrfunc")
            ]
            print("|", " | ".join([*cells, ", ".join(gaps) or "-"]), "|", flush=True)


def bytes_per_point() -> float:
    """Growth of a new process's peak memory, its input arrays included."""
    run_lincov(replace(standard_workload("midpoint", True), s_max=2.0))
    with open("/proc/self/statm") as statm:
        before = int(statm.read().split()[1]) * resource.getpagesize()
    run_lincov(replace(standard_workload("midpoint", True, scale=10), s_max=20.0))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return (peak - before) / (10 * POINTS)


def scaling(repeats: int) -> None:
    small, large = standard_workload("z", False), standard_workload("z", False, scale=10)
    rounds = [(run_lincov(small), run_lincov(large)) for _ in range(repeats)]
    ratio = statistics.median(big.seconds / little.seconds for little, big in rounds)
    more = rounds[0][1].pairs.sum() / rounds[0][0].pairs.sum()
    print(f"\nTen times the points ({more:.1f}x the pairs): {ratio:.1f}x the time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fcfc", type=Path, help="folder with FCFC_2PT and FCFC_2PT_BOX")
    parser.add_argument("--corrfunc", type=Path, help="a Python interpreter that has Corrfunc")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        memory = pool.submit(bytes_per_point).result()
    compare(options)
    scaling(options.repeats)
    print(f"Peak memory with weights, input included: {memory:.0f} bytes a point")


if __name__ == "__main__":
    main()
