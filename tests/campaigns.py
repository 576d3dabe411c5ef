"""Small campaigns for tests, counted in this process or through the command line."""

import copy
import io
import re
import signal
import subprocess
import sys
import time
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml

from lincov.analyses.analysis import Request
from lincov.analyses.blocks.correlation import TwoPoint
from lincov.analyses.blocks.estimators import estimated
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.derivatives import derivatives_in
from lincov.analyses.mocks.report.validation import validate
from lincov.analyses.mocks.stored import MeasuredMocks, measured_mocks
from lincov.analyses.statistics.analysis import MocksAnalysis
from lincov.cli.main import main
from lincov.measuring.rank_group import Alone
from lincov.results.components import components_of
from lincov.results.measurements import MockRows, Rows
from lincov.results.result import Result

ROOT = Path(__file__).resolve().parents[1]
LINCOV = [sys.executable, "-m", "lincov"]
UNTIL_COVARIANCE = ["--until", "covariance"]  # the report takes seconds
SMALL = {
    "output": "out",
    "mocks": {"source": "poisson", "count": 6, "density": 1e-3},
    "geometry": {"shape": "slab", "size": [80, 120, 120]},
    "line_of_sight": "x",
    "binning": {"s": {"min": 10, "max": 40, "width": 5}, "mu_bins": 4},
    "randoms": {"m": 4, "full_count": 3},
    "analysis": {"multipoles": [0, 2], "rebin": [1, 2]},
}
SURVEY = {
    "output": "out",
    "mocks": {"source": "poisson", "count": 6},
    "cosmology": {"omega_m": 0.3},
    "geometry": {"shape": "survey", "nz": [[0.03, 1e-3], [0.04, 8e-4], [0.06, 2e-4]]},
    "binning": {"s": {"min": 15, "max": 45, "width": 10}, "mu_bins": 2},
}
DATA = {
    "output": "out",
    "data": {"source": "poisson", "density": 1e-3},
    "geometry": {"shape": "slab", "size": [100, 160, 160]},
    "line_of_sight": "x",
    "binning": {"s": {"min": 0, "max": 20, "width": 5}, "mu_bins": 4},
    "randoms": {"m": 5},
    "analysis": {"multipoles": [0, 2], "s_min": 5},
    "jackknife": {"patches": 40},
    "integrals": {"n_eff": 1000},
}
TRIPLETS = {
    "output": "out",
    "mocks": {"source": "poisson", "count": 30, "density": 4e-4},
    "geometry": {"shape": "slab", "size": [80, 120, 120]},
    "line_of_sight": "x",
    "binning": {"s": {"min": 0, "max": 40, "width": 10}, "mu_bins": 2},
    "analysis": {"multipoles": [0, 2], "s_min": 10},
    "three_point": {"s": {"min": 10, "max": 40, "width": 10}, "ell_max": 4, "gap": 0},
    "integrals": {"n_eff": 100},
}
# Every job and every rank is a new interpreter, so a run is quickest with one of each.
ONE_JOB = {"cluster__ranks": 1, "randoms__full_count": 0}


def settings(base=SMALL, **changes):
    """A copy with changes such as mocks__count=3. None removes a key."""
    changed = copy.deepcopy(base)
    for path, value in changes.items():
        *sections, key = path.split("__")
        section = changed
        for name in sections:
            section = section.setdefault(name, {})
        if value is None:
            section.pop(key, None)
        else:
            section[key] = copy.deepcopy(value)
    return changed


def counted(given, threads=1):
    """The Campaign, with all samples counted and all stages run."""
    campaign = make_campaign(given)
    for place, sample in enumerate(campaign.subsurveys):
        counter = campaign.counter(place, threads, Alone())
        for mock in sample.mocks:
            counter.complete(mock)
    for stage in campaign.stages:
        stage.run(threads, Alone(), print)
    return campaign


def sample_of(campaign):
    """Of a campaign that has only one."""
    (sample,) = campaign.subsurveys
    return sample


def subsurvey_from(given):
    return sample_of(make_campaign(given))


def stored_of(campaign, verify=True):
    return campaign.scan_store(verify)[sample_of(campaign)]


def analysis_of(campaign, kind):
    (analysis,) = (analysis for analysis in campaign.analyses if isinstance(analysis, kind))
    return analysis


def method_of(campaign):
    return analysis_of(campaign, MocksAnalysis).method


def built_mocks(campaign):
    """Write covariance.h5, and give what it holds of the mocks."""
    return measured_mocks(campaign.build_results())


def built_vectors(campaign):
    """Likewise, the rows of their data vector at the finest rebinning."""
    return built_mocks(campaign).main[0].measurements


def made_up(method, edges, projection, pair_fraction, rows, points):
    """Mocks with these ``rows``, by name. Each is (mocks, values), or the first mocks' values."""
    rows = {
        name: Rows(*row) if isinstance(row, tuple) else Rows(np.arange(len(row)), row)
        for name, row in rows.items()
    }
    vectors = MockRows(rows, None if method.sample_only else method.subsurvey.randoms.m, 1)
    best = vectors.best
    block = Result(
        *(projection.name, 1, "s", components_of(edges, projection), {}, method.name),
        *(best.mocks, best.values, best.values.mean(axis=0)),
        group="rebin_1",
        details={"projection": projection.weights, "pair_fraction": pair_fraction},
        measurements=vectors,
    )
    return MeasuredMocks(
        (block,),
        np.full((len(best.mocks), 1), points),
        lc_cost=np.tile([0.0, 1, 6, 7], (len(vectors["xi1"]), 1)),
        full_cost=np.tile([0.0, 1, 150, 150], (len(vectors["full"]), 1)),
    )


def with_values(block, **values):
    """With other values in some rows of its measurements."""
    rows = block.measurements.rows
    rows |= {name: replace(rows[name], values=values[name]) for name in values}
    return replace(block, measurements=replace(block.measurements, rows=rows))


def with_covariances(method, found, fitted=True):
    """Those that a campaign would give to these made-up mocks."""
    m, request = method.subsurvey.randoms.m, Request(None if fitted else method.name)
    blocks = tuple(estimated(TwoPoint(method), block, m, request) for block in found.blocks)
    return replace(found, blocks=blocks)


def validated(campaign):
    """Write covariance.h5, and check the mocks' covariance."""
    results = campaign.build_results()
    return validate(method_of(campaign), measured_mocks(results), derivatives_in(results))


def record_of(campaign):
    """Write covariance.h5, and give what validation.json would hold. No figure is drawn."""
    campaign.build_results()
    return campaign.chapters()[0].record


def write(given, path="campaign.yaml"):
    Path(path).write_text(yaml.safe_dump(given))
    return str(path)


def lincov(*arguments, ok=True, **options):
    done = subprocess.run(
        [*LINCOV, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options
    )
    done.text = done.stdout + done.stderr
    assert (done.returncode == 0) == ok, done.text
    assert "Traceback" not in done.text, done.text
    return done


def write_mocks(folder, count, points=1200, weighted=False):
    """Files that fill SMALL's slab. Gives the `mocks` section."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    names = ["x", "y", "z", "weight"][: 3 + weighted]
    for mock in range(count):
        values = np.random.default_rng(mock).random((points, 4)) * [80, 120, 120, 1] + [0, 0, 0, 1]
        table = np.rec.fromarrays(values.T[: len(names)], names=names)
        np.save(Path(folder) / f"mock_{mock}.npy", table)
    return {"source": "files", "path": f"{folder}/mock_{{id}}.npy", "count": count}


def stored_files(output="out"):
    """A file that is written again gets another inode and time."""
    files = sorted(Path(output).glob("counts/*/*.h5"))
    return {f"{p.parent.name}/{p.name}": (p.stat().st_ino, p.stat().st_mtime_ns) for p in files}


def matrices(output="out"):
    """Everything in covariance.h5 but the timings."""
    found = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset) and not name.endswith(("_cost", "/seconds")):
            found[name] = item[()]

    with h5py.File(Path(output) / "covariance.h5") as file:
        file.visititems(note)
    return found


def assert_same_results(one, other, rounding=0):
    ours, theirs = matrices(one), matrices(other)
    assert ours.keys() == theirs.keys()
    for name in ours:
        if rounding and ours[name].dtype.kind == "f":
            floor = rounding * np.nanmax(np.abs(theirs[name]), initial=0)
            np.testing.assert_allclose(ours[name], theirs[name], 0, floor, err_msg=name)
        else:
            np.testing.assert_array_equal(ours[name], theirs[name], err_msg=name)


def start(*arguments):
    """The command in the background, in a process group of its own as in a terminal."""
    with open("terminal.log", "ab") as log:
        return subprocess.Popen(
            [*LINCOV, *map(str, arguments)],
            stdout=log,
            stderr=log,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, Path("terminal.log").read_text()
        time.sleep(0.02)
    return result


def printed(*arguments):
    """What the command line prints, in this process."""
    with redirect_stdout(io.StringIO()) as text:
        call(*arguments)
    return text.getvalue()


def on_screen(written):
    """The lines that a terminal is left with, where some are erased and written anew."""
    plain = re.sub(r"\r|\x1b\[[\d;?]*[mhl]", "", written).replace("\n\x1b[1A", "")
    return list(filter(None, (line.rpartition("\x1b[2K")[2] for line in plain.split("\n"))))


def slow(*values, **options):
    """A further case of a parametrised test, for `make test-slow`."""
    return pytest.param(*values, marks=pytest.mark.slow, **options)


def call(*arguments):
    """The command line, in this process. An error is a SystemExit with its message."""
    try:
        main(list(map(str, arguments)))
    except SystemExit as done:
        if done.code:
            raise
