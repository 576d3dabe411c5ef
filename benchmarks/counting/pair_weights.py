"""What cuts and pair weights cost on the standard slab, and the same counts from pycorr."""

import argparse
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np

import lincov
from peers import run_package
from workloads import Workload, lincov_counter, standard, timed

PLAIN = "Weights alone"
ANGULAR = np.array([np.geomspace(1e-4, 1, 41), np.linspace(4, 1, 41)])


def workloads() -> dict[str, Workload]:
    """A galaxy gets a fibre with a chance of its own, from 0.3 to 1."""
    plain, random = standard("midpoint", weighted=True), np.random.default_rng(2)
    chances = random.uniform(0.3, 1, (len(plain.positions), 1))
    bits = np.packbits(random.random((len(chances), 128)) < chances, axis=1).view(np.int64)
    everything = replace(plain, bits=bits, angular=ANGULAR, cuts={"theta_min": 0.05})
    return {
        PLAIN: plain,
        "Cut at 0.05 degrees": replace(plain, cuts={"theta_min": 0.05}),
        "Cut at rp = 2.5 Mpc/h": replace(plain, cuts={"rp_min": 2.5}),
        "128 bits": replace(plain, bits=bits),
        "Angular table to 1 degree": replace(plain, angular=ANGULAR),
        "Bits, table and theta cut": everything,
        "The same with `counter`": replace(everything, normalisation="counter"),
        "First point": replace(plain, los="firstpoint"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--desi", type=Path, help="an interpreter with pycorr and DESI's fork of Corrfunc")
    add("--repeats", type=int, default=5)
    options, works = parser.parse_args(), workloads()
    plain = works[PLAIN]
    counters = {title: lincov_counter(work) for title, work in works.items()}
    counters["With mean separations"] = lambda: (
        lincov.count_pairs(
            plain.positions,
            weights=plain.weights,
            edges=plain.edges,
            threads=1,
            mean_separations=True,
        ).pairs
    )
    # Rounds of all in turn, so that a busy spell slows them alike.
    rounds = [
        {title: timed(count) for title, count in counters.items()} for _ in range(options.repeats)
    ]
    print("| Count | CPU s | Over weights alone | DESI's Corrfunc over lincov | Bins differ by |")
    print("|---" * 5 + "|")
    for title in counters:
        seconds = statistics.median(own[title].seconds for own in rounds)
        ratio = statistics.median(own[title].seconds / own[PLAIN].seconds for own in rounds)
        cells = [title, f"{seconds:.2f}", f"{ratio:.2f}", "", ""]
        if options.desi and title in works:
            theirs, ours = run_package("pycorr", options.desi, works[title]), rounds[0][title].pairs
            gap = np.abs(theirs.pairs - ours) / np.maximum(ours, ours[ours > 0].min())
            cells[3:] = f"{theirs.seconds / seconds:.0f}", f"{gap.max():.0e}"
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
