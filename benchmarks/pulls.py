"""The report's template fits: on Patchy mocks, and their false alarms and power in simulations.

python benchmarks/pulls.py DATA, where DATA holds patchy-xi/. It takes about two CPU minutes.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np

from campaigns import counted, method_of
from clustered import WRONG, synthetic, with_wrong_matrix
from lincov.analyses.mocks.report.pulls import TemplateFits, fit_templates
from lincov.analyses.mocks.stored import measured_mocks

# The method, the mocks, those at full M, and whether the estimate is `fitted`.
CAMPAIGNS = (
    ("sample", 40, 0, False),
    ("sample", 300, 0, False),
    ("lc", 1000, 100, False),
    ("infinite", 100, 40, False),
    ("sample", 25, 0, True),
    ("sample", 300, 0, True),
)


def patchy(name: str, xi: np.ndarray, ells: list[int], folder: Path) -> None:
    np.save(path := folder / f"{name}.npy", xi.reshape(len(xi), -1))
    given = {
        "output": str(folder / name),
        "mocks": {"source": "xi_tables", "path": str(path), "count": len(xi)},
        "binning": {"s": {"max": 5 * xi.shape[-1], "width": 5}, "mu_bins": 2},
        "analysis": {"multipoles": ells, "s_min": 20},
    }
    campaign = counted(given)
    results = campaign.build_results()
    start = time.process_time()
    fits = fit_templates(method_of(campaign), measured_mocks(results), 1)
    seconds = time.process_time() - start
    for trial in fits.made:
        for own in trial.pulls:
            print(
                f"| {name} | {trial.estimate} | {own.name} | {own.quoted:.4f} | {own.scatter:.4f} "
                f"| {own.ratio:.2f} ± {own.ratio * own.ratio_error:.2f} "
                f"| {own.share_within(1):.1%} | {own.share_within(2):.1%} |"
            )
    print(f"{name}: {seconds:.2f} CPU s", flush=True)


def fails(fits: TemplateFits) -> bool:
    return any(check.status == "fail" for check in fits.checks)


def simulate(method: str, mocks: int, full: int, fitted: bool, campaigns: int) -> None:
    random, right, wrong = np.random.default_rng([mocks, 2026]), [], []
    for count in range(campaigns):
        campaign = synthetic(random, method, mocks, full, fitted)
        right.append(fit_templates(*campaign, 1))
        if count < campaigns // 5:
            changed = (with_wrong_matrix(*campaign, change) for change in WRONG.values())
            wrong.append([fails(fit_templates(*own, 1)) for own in changed])
    p_values = np.array([c.p_value for fits in right for c in fits.checks if c.p_value is not None])
    ran = sum(fits.checks[0].p_value is not None for fits in right)
    power = " | ".join(f"{share:.0%}" for share in np.mean(wrong, axis=0))
    print(
        f"| {'fitted' if fitted else method} | {mocks} | {sum(map(fails, right))} of {ran} "
        f"| {np.mean(p_values < 0.05):.1%} | {power} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="without it, the simulations alone")
    parser.add_argument("--campaigns", type=int, default=400, help="a quarter of them for `fitted`")
    options = parser.parse_args()
    if options.data:
        z1 = np.load(options.data / "patchy-xi/z1_multipoles.npy")
        z3 = np.delete(np.load(options.data / "patchy-xi/z3_monopoles.npy"), [419, 541, 594], 0)
        print("| Mocks | Estimate | Parameter | Quoted | Scatter | Ratio | Within 1 | Within 2 |")
        with tempfile.TemporaryDirectory() as folder:
            patchy("z1", z1, [0, 2], Path(folder))
            patchy("z3", z3, [0], Path(folder))
    print(f"| Estimate | Mocks | False alarms | p < 0.05 | Fails if {' | '.join(WRONG)} |")
    for *campaign, fitted in CAMPAIGNS:
        simulate(*campaign, fitted, options.campaigns // (4 if fitted else 1))


if __name__ == "__main__":
    main()
