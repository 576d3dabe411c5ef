"""How often the true error of a parameter lies within the range that the verdict states.

python benchmarks/verdicts.py DATA takes the real mocks of benchmarks/fitted.py in disjoint sets.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import lincov
from fitted import POLES, pinocchio
from lincov.covariance.template.accuracy import parameter_weights
from lincov.covariance.template.terms import Signal
from lincov.report.verdict import GOOD_ENOUGH
from lincov.results.accuracy import accuracy_of
from lincov.results.layouts import layouts_of

Family = tuple[str, np.ndarray, np.ndarray, tuple[int, ...]]  # with its edges and multipoles


def families(data: Path, output: Path) -> Iterator[Family]:
    z1 = np.load(data / "patchy-xi/z1_multipoles.npy")
    yield "Patchy z1", z1[:, :, 4:], np.arange(20, 181, 5), (0, 2)
    z3 = np.delete(np.load(data / "patchy-xi/z3_monopoles.npy"), [419, 541, 594], axis=0)
    yield "Patchy z3", z3[:, 4:], np.arange(20, 201, 5), (0,)
    for name in ("before", "after"):
        xi = np.load(data / f"mgs-xi/{name}.npy")
        yield f"MGS {name}", xi[:, :, 3:20], np.arange(24, 161, 8), (0, 2)
    slab = pinocchio(data, output, method="lc", randoms={"full_count": 400}, **POLES).select()
    yield "PINOCCHIO", slab.samples, slab.s_edges, slab.ells


def trials(family: Family, size: int, estimate: str) -> Iterator[list[tuple[float, float, float]]]:
    """For each set and parameter: ln(quoted / true error), the stated x, and the truth's noise."""
    _, rows, edges, ells = family
    rows = rows.reshape(len(rows), -1).astype(np.float64)
    for start in range(0, len(rows) - size + 1, size):
        chosen = slice(start, start + size)
        block = lincov.Block("correlation", rows[chosen], edges=edges, ells=ells)
        result, others = lincov.join([block], estimate), np.delete(rows, chosen, axis=0)
        if isinstance(result.named(None).precision, str):
            return
        stated, errors = accuracy_of(result, {}, None), {}
        weights = parameter_weights(layouts_of(result), Signal.of_mocks(rows), result.covariance())
        for name, w in weights.items():
            terms = len(ells) if name.endswith("alone") else 3 + 3 * len(ells)
            quoted = np.sqrt(w @ result.corrected_covariance(terms) @ w)
            errors[name] = quoted / np.std(others @ w, ddof=1)
        yield [(np.log(errors[x.name]), x.good_to, (2 * len(others)) ** -0.5) for x in stated]


def line(title: str, sets: list[list[tuple[float, float, float]]]) -> str:
    wrong, stated, noise = np.concatenate(sets).T
    within = [np.mean(np.abs(wrong) < k * np.hypot(stated, noise)) for k in (1, 1.96)]
    good = np.mean([max(x for _, x, _ in one) <= GOOD_ENOUGH for one in sets])
    usual = np.percentile(stated, [10, 90])
    return (
        f"| {title} | {len(sets)} | {usual[0]:.1%} to {usual[1]:.1%} | {within[0]:.1%} | "
        f"{within[1]:.1%} | {good:.0%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--output", type=Path, default=Path("results/pinocchio"))
    options = parser.parse_args()
    every = list(families(options.data, options.output))
    print("| Mocks | Sets | Stated | Within 68% range | Within 95% range | Good enough to pass |")
    for estimate, size in ("fitted", 25), ("fitted", 50), ("fitted", 100), ("sample", 100):
        found = {family[0]: list(trials(family, size, estimate)) for family in every}
        for name, sets in found.items():
            print(line(f"{estimate}, {size} of {name}", sets))
        pooled = [one for sets in found.values() for one in sets]
        print(line(f"{estimate}, {size}, pooled", pooled), flush=True)


if __name__ == "__main__":
    main()
