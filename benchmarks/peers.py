"""Run other pair counters on a workload. Each gives seconds and ordered pair counts."""

import re
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Workload:
    """An (s, |mu|) auto count in linear bins from 0. An axis line of sight is z."""

    positions: NDArray[np.float64]
    weights: NDArray[np.float64] | None
    los: str
    s_max: float = 200.0
    s_bins: int = 200
    mu_bins: int = 100

    @property
    def edges(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return np.linspace(0, self.s_max, self.s_bins + 1), np.linspace(0, 1, self.mu_bins + 1)


@dataclass(frozen=True)
class Timing:
    seconds: float
    pairs: NDArray[np.float64]


def run_fcfc(folder: Path, work: Workload) -> Timing:
    """Time FCFC's count, less a second run with one tiny bin.

    That takes off the time to read its file, and in its favour the time to build its tree.
    """
    with tempfile.TemporaryDirectory() as scratch:
        here = Path(scratch)
        weights = np.ones(len(work.positions)) if work.weights is None else work.weights
        np.savetxt(here / "points.txt", np.column_stack([work.positions, weights]), fmt="%.17g")
        idle = _call_fcfc(folder, here, work, s_max=1e-3, s_bins=1)
        seconds = _call_fcfc(folder, here, work, work.s_max, work.s_bins) - idle
        table = np.loadtxt(here / "dd.txt")
    total = weights.sum()
    pairs = table[:, -1].reshape(work.mu_bins, work.s_bins).T * total * (total - 1)
    return Timing(seconds, pairs)


def _call_fcfc(folder: Path, here: Path, work: Workload, s_max: float, s_bins: int) -> float:
    settings: dict[str, object] = {
        "CATALOG": "points.txt",
        "CATALOG_LABEL": "D",
        "ASCII_FORMATTER": '"%lf %lf %lf %lf"',
        "POSITION": "[$1,$2,$3]",
        "BINNING_SCHEME": 1,
        "PAIR_COUNT": "DD",
        "PAIR_COUNT_FILE": "dd.txt",
        "SEP_BIN_MIN": 0,
        "SEP_BIN_MAX": s_max,
        "SEP_BIN_SIZE": s_max / s_bins,
        "MU_BIN_NUM": work.mu_bins,
        "OUTPUT_FORMAT": 1,
        "OVERWRITE": 2,
    }
    if work.weights is not None:
        settings["WEIGHT"] = "$4"
    program = "FCFC_2PT"
    if work.los == "z":
        # Only the periodic program has an axis line of sight. In so large a box nothing wraps.
        program, settings["BOX_SIZE"] = "FCFC_2PT_BOX", 2 * work.positions.max()
    (here / "run.conf").write_text("".join(f"{k} = {v}\n" for k, v in settings.items()))
    start = time.perf_counter()
    _run([str(folder.resolve() / program), "-c", "run.conf"], here)
    return time.perf_counter() - start


def run_corrfunc(python: Path, work: Workload) -> Timing:
    """Time Corrfunc in the interpreter that has it."""
    with tempfile.TemporaryDirectory() as scratch:
        here = Path(scratch)
        weights = np.empty(0) if work.weights is None else work.weights
        np.savez(here / "in.npz", positions=work.positions, weights=weights, edges=work.edges[0])
        script = Path(__file__).with_name("corrfunc_count.py").resolve()
        output = _run([str(python.absolute()), str(script), work.los, str(work.mu_bins)], here)
        return Timing(float(re.findall(r"seconds (\S+)", output)[0]), np.load(here / "out.npy"))


def _run(command: list[str], folder: Path) -> str:
    done = subprocess.run(
        command, cwd=folder, env={"OMP_NUM_THREADS": "1"}, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
