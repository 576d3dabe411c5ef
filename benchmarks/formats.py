"""Check the exchange of files against pycorr and lsstypes themselves, in both directions.

    python benchmarks/formats.py --lsstypes FOLDER --pycorr FOLDER

Each folder is a checkout of that package, which needs no building. pycorr measures small catalogues
as DESI does: two caps, reconstruction, and randoms that are joined at small separations and split
at large ones. lincov must find the packages' multipoles in their files, and lsstypes must find
lincov's numbers in its exports. Each line gives the largest difference over the largest value.
"""

import argparse
import io
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
import yaml

from lincov.analyses.campaign import make_campaign
from lincov.cli.main import main as command_line
from lincov.measuring.rank_group import Alone

MOCKS, ELLS, TOLERANCE = 3, [0, 2, 4], 1e-10
CAPS = {"N": (300, 3), "S": (200, 2)}  # galaxies, and files of randoms
S_EDGES, MU_EDGES, SPLIT = np.arange(10.0, 55, 5), np.linspace(-1, 1, 13), 3  # split from s = 25
BINNING = {"s": {"min": 10, "max": 50, "width": 10}, "mu_bins": 3}
SLAB = {
    "mocks": {"source": "poisson", "count": 30, "density": 5e-4},
    "data": {"source": "poisson"},
    "geometry": {"shape": "slab", "size": [80, 120, 120]},
    "randoms": {"m": 2},
    "binning": {"s": {"min": 10, "max": 50, "width": 5}, "mu_bins": 4},
}
SURVEY = {
    "mocks": {"source": "poisson", "count": 3},
    "cosmology": {"omega_m": 0.3},
    "geometry": {"shape": "survey", "nz": [[0.02, 2e-4], [0.05, 2e-4]]},
    "binning": {"s": {"min": 10, "max": 30, "width": 10}, "mu_bins": 3},
}
failures = []


def compare(title, ours, theirs):
    ours, theirs = np.ravel(ours), np.ravel(theirs)
    difference = np.abs(ours - theirs).max() / np.abs(theirs).max()
    print(f"{difference:8.1e}  {title}")
    if not difference < TOLERANCE:
        failures.append(title)


def results_of(keys):
    keys = {"output": tempfile.mkdtemp(dir="."), **keys}
    Path("campaign.yaml").write_text(yaml.safe_dump(keys))
    campaign = make_campaign(keys)
    for place, subsurvey in enumerate(campaign.subsurveys):
        counter = campaign.counter(place, 1, Alone())
        for mock in subsurvey.mocks:
            counter.complete(mock)
    return campaign.build_results()


def add_engine():
    """pycorr's own engines need compiling. Norms, sums and files remain its own."""
    from pycorr.twopoint_counter import BaseTwoPointCounter

    class EveryPair(BaseTwoPointCounter):
        name = "every-pair"

        def run(self):
            one = np.column_stack(self.positions1)
            two = one if self.autocorr else np.column_stack(self.positions2)
            apart = (one[:, None] - two).reshape(-1, 3)
            s = np.linalg.norm(apart, axis=1)
            s, along = s[s > 0], apart[s > 0, 2]
            self.wcounts = np.histogram2d(s, along / s, self.edges)[0]


def measured(seed, cap, kind):
    from pycorr import TwoPointCorrelationFunction

    random, (size, files) = np.random.default_rng([seed, ord(cap)]), CAPS[cap]
    data, *catalogues = random.uniform(0, 100, (1 + 2 * files, size, 3))
    randoms, shifted = catalogues[:files], catalogues[files:]

    def measure(edges, own, moved):
        options = {"shifted_positions1": moved} if kind == "reconstructed" else {}
        if kind == "jackknife":
            options = {"data_samples1": data[:, 0] // 50, "randoms_samples1": own[:, 0] // 50}
            options = {key: labels.astype(int) for key, labels in options.items()}
        return TwoPointCorrelationFunction(
            "smu",
            (edges, MU_EDGES),
            data_positions1=data,
            randoms_positions1=own,
            position_type="pos",
            los="z",
            engine="every-pair",
            compute_sepsavg=False,
            **options,
        )

    if kind == "jackknife":
        return measure(S_EDGES, randoms[0], None)
    near = measure(S_EDGES[: SPLIT + 1], np.vstack(randoms), np.vstack(shifted))
    far = sum(measure(S_EDGES[SPLIT:], *own) for own in zip(randoms, shifted, strict=True))
    return near.concatenate_x(near, far)


def check_imports(kind):
    import lsstypes
    from lsstypes.external import from_pycorr

    by_pycorr, by_lsstypes = [], []
    for seed, name in enumerate([*range(MOCKS), "data"]):
        caps = {cap: measured(seed, cap, kind) for cap in CAPS}
        trees = {cap: from_pycorr(own) for cap, own in caps.items()}
        if kind == "jackknife":  # neither package adds up caps with the same labels of regions
            caps["sum"], trees["sum"] = caps["N"], trees["N"]
        else:
            caps["sum"] = caps["N"].normalize() + caps["S"].normalize()
            trees["sum"] = lsstypes.sum(list(trees.values()))
        for cap in caps:
            caps[cap].save(f"{cap}_{name}.npy")
            trees[cap].write(f"{cap}_{name}.h5")
        by_pycorr.append(caps["sum"].wrap()[::2, ::2](ells=ELLS, return_std=False))
        coarse = trees["sum"].select(s=slice(0, None, 2), mu=slice(0, None, 2))
        by_lsstypes.append(coarse.project(ells=ELLS).value())
    ways = {"caps as regions": ["N", "S"], "caps summed by the package": ["sum"]}
    for title, regions in ({"one cap": ["N"]} if kind == "jackknife" else ways).items():
        for source, ending, theirs in ("pycorr", "npy", by_pycorr), ("lsstypes", "h5", by_lsstypes):
            mocks = {"source": source, "path": f"{{region}}_{{id}}.{ending}", "count": MOCKS}
            keys = {"mocks": mocks, "data": {"path": f"{{region}}_data.{ending}"}}
            result = results_of(keys | {"regions": regions, "binning": BINNING}).select()
            compare(f"from {source}, {kind}, {title}", [*result.samples, result.observed], theirs)


def exported(*flags):
    """The covariance and the mean, as lsstypes reads them."""
    import lsstypes

    with redirect_stdout(io.StringIO()):
        try:
            command_line(["export", "campaign.yaml", "--format=lsstypes", "--output=e", *flags])
        except SystemExit as done:
            if done.code:
                raise
    return lsstypes.read("e/covariance.h5"), lsstypes.read("e/xi_mean.h5")


def check_export(title, result, *flags):
    """Also after lsstypes has written the file again."""
    import lsstypes

    covariance, mean = exported(*flags)
    covariance.write("again.h5")
    again = lsstypes.read("again.h5")
    assert again.observable.labels(level=None) == covariance.observable.labels(level=None)
    compare(f"to lsstypes, {title}: matrix", again.value(), result.covariance())
    compare(
        f"to lsstypes, {title}: mean", [mean.value(), again.observable.value()], [result.mean] * 2
    )
    return covariance


def check_exports():
    import lsstypes

    results = results_of(SLAB | {"analysis": {"wedges": [0, 0.25, 1], "rebin": [1, 2]}})
    covariance = check_export("multipoles", results.select())
    # As desilike does: it cuts the data, and matches the covariance to them.
    data = lsstypes.read("e/xi_observed.h5").get(ells=[0, 2]).select(s=(20, 40))
    poles = covariance.at.observable.get(observables="correlation2poles")
    part = results.select(s_range=(20, 40), ells=(0, 2))
    compare("cut by lsstypes: data", data.value(), part.observed)
    compare("cut by lsstypes: matrix", poles.at.observable.match(data).value(), part.covariance())
    joined = poles.at.observable.select(s=slice(0, None, 2)).std() / results.select(rebin=2).sigma()
    print(f"{np.abs(joined - 1).max():8.1e}  bins joined by lsstypes: errors (only approximate)")

    wedges = results.select(statistic="wedges")
    covariance = check_export("wedges", wedges, "--statistic=wedges")
    second = covariance.observable.get(observables="correlation2wedges").get(wedges="w2")
    compare("a wedge's limits", second.mu_edges, [0.25, 1])

    few = SLAB | {"mocks": SLAB["mocks"] | {"count": 3}}
    binning = {"rp": {"edges": [10, 20, 40]}, "pi": {"max": 20, "bins": 2}}
    check_export("wp", results_of(few | {"binning": binning}).select())
    check_export(
        "w(theta)", results_of(SURVEY | {"binning": {"theta": {"edges": [2, 4, 8]}}}).select()
    )

    bins = {"0.02-0.04": [0.02, 0.04], "far_2": [0.03, 0.05]}
    keys = {"redshift_bins": bins, "tracer2": {"density": 1e-4}, "analysis": {"joint_bins": True}}
    joint = results_of(SURVEY | keys).select(redshift_bin="joint")
    covariance = check_export("two tracers in two bins", joint, "--redshift-bin=joint")
    cross = covariance.at.observable.get(tracers=(1, 2), redshift_bins="0.02_0.04")
    compare("their cross-correlation in one bin", cross.value(), joint.covariance()[6:12, 6:12])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for package in ("lsstypes", "pycorr"):
        parser.add_argument(f"--{package}", type=Path, required=True, metavar="FOLDER")
    sys.path[:0] = [str(path.resolve()) for path in vars(parser.parse_args()).values()]
    add_engine()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for kind in ("split randoms", "reconstructed", "jackknife"):
            check_imports(kind)
        check_exports()
    sys.exit(f"These differ: {'; '.join(failures)}" if failures else 0)
