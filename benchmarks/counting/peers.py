"""Run other pair counters on a workload. Each gives seconds and ordered pair counts."""

import re
import resource
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from workloads import Timing, Workload


def run_fcfc(folder: Path, work: Workload) -> Timing:
    """Time FCFC's count, less a second run with one tiny bin of s.

    That takes off the time to read its file, and in its favour the time to build its tree.
    """
    if work.mode == "theta":
        work = replace(work.as_chords(), los="midpoint")  # the program for surveys, without a box
    with tempfile.TemporaryDirectory() as scratch:
        here = Path(scratch)
        weights = np.ones(len(work.positions)) if work.weights is None else work.weights
        np.savetxt(here / "points.txt", np.column_stack([work.positions, weights]), fmt="%.17g")
        no_pairs = replace(work, mode="s", edges=(np.array([0, 1e-3]),))
        idle, whole = (
            min(_call_fcfc(folder, here, one) for _ in range(work.calls))
            for one in (no_pairs, work)
        )
        table = np.loadtxt(here / "dd.txt")
    total = weights.sum()
    return Timing(whole - idle, table[:, -1].reshape(work.shape[::-1]).T * total * (total - 1))


def _call_fcfc(folder: Path, here: Path, work: Workload) -> float:
    edges = work.edges[0]
    settings: dict[str, object] = {
        "CATALOG": "points.txt",
        "CATALOG_LABEL": "D",
        "ASCII_FORMATTER": '"%lf %lf %lf %lf"',
        "POSITION": "[$1,$2,$3]",
        "BINNING_SCHEME": ("s", "smu", "rppi").index(work.mode),
        "PAIR_COUNT": "DD",
        "PAIR_COUNT_FILE": "dd.txt",
        "OUTPUT_FORMAT": 1,
        "OVERWRITE": 2,
    }
    if edges[0] > 0:
        np.savetxt(here / "bins.txt", np.column_stack([edges[:-1], edges[1:]]))
        settings["SEP_BIN_FILE"] = "bins.txt"
    else:
        settings |= {"SEP_BIN_MIN": 0, "SEP_BIN_MAX": edges[-1], "SEP_BIN_SIZE": edges[1]}
    if work.mode == "smu":
        settings["MU_BIN_NUM"] = work.shape[1]
    elif work.mode == "rppi":
        settings |= {
            "PI_BIN_MIN": 0,
            "PI_BIN_MAX": work.edges[1][-1],
            "PI_BIN_SIZE": work.edges[1][1],
        }
    if work.weights is not None:
        settings["WEIGHT"] = "$4"
    program = "FCFC_2PT"
    if work.los == "z":
        # Only the periodic program has an axis line of sight. In so large a box nothing wraps.
        program, settings["BOX_SIZE"] = "FCFC_2PT_BOX", work.box or 2 * work.positions.max()
    (here / "run.conf").write_text("".join(f"{k} = {v}\n" for k, v in settings.items()))
    start = _seconds_of_children()
    run_alone([str(folder.resolve() / program), "-c", "run.conf"], here)
    return _seconds_of_children() - start


def _seconds_of_children() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def run_package(package: str, python: Path, work: Workload, **environment: str) -> Timing:
    """Time "Corrfunc", "pycorr", "treecorr" or "lincov" in an interpreter that has it."""
    with tempfile.TemporaryDirectory() as scratch:
        here, script = Path(scratch), Path(__file__).with_name("peer_count.py").resolve()
        work.save(here / "in.pickle")
        output = run_alone([str(python.absolute()), str(script), package], here, **environment)
        return Timing(float(re.findall(r"seconds (\S+)", output)[0]), np.load(here / "out.npy"))


def run_alone(command: list[str], folder: Path, **environment: str) -> str:
    """On one thread. Gives what it printed."""
    done = subprocess.run(
        command,
        cwd=folder,
        env={"OMP_NUM_THREADS": "1"} | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
