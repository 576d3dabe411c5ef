"""The covariance integrals on a CMASS-sized survey in 35 x 10 bins, beside RascalC."""

import argparse
import os
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from commands import CMASS_NZ, LINCOV, UNTIL_COVARIANCE, run
from lincov.analyses.campaign import Campaign, load_campaign
from lincov.analyses.jackknife.some_randoms import randoms_of_tracers
from lincov.analyses.semi_analytic.analysis import SemiAnalyticAnalysis
from lincov.analyses.semi_analytic.fit import SurveyFit
from lincov.counting.pairs import PairCounter
from lincov.counting.patches import count_patches, index_patches
from lincov.covariance.model import Measured
from lincov.mocks.lognormal import Clustering
from lincov.mocks.spectrum import built_in_spectrum
from lincov.sources.seeds import Role
from lincov.survey.cosmology import Cosmology
from lincov.survey.patches import Patches

XI_EDGES, XI_MU = np.linspace(0, 180, 91), np.linspace(0, 1, 21)


def write_campaign(footprint: str | None, n_eff: float) -> Campaign:
    """Only the number and weights of the galaxies enter, so they need not be clustered."""
    cosmology = Cosmology(0.31)
    spectrum = built_in_spectrum(cosmology)
    clustering = Clustering(spectrum, 2.0, cosmology.growth(0.57), cosmology.growth_rate(0.57), 3)
    poles = [clustering.multipole(ell, XI_EDGES) for ell in (0, 2, 4)]
    table = np.column_stack([XI_EDGES[:-1], XI_EDGES[1:], *poles])
    np.savetxt("xi.txt", table, header="s_low s_high xi0 xi2 xi4")
    geometry = {"shape": "survey", "nz": CMASS_NZ, "fkp_power": 10_000}
    settings = {
        "output": "out",
        "data": {"source": "poisson"},
        "cosmology": {"omega_m": 0.31},
        "geometry": geometry | ({"footprint": footprint, "ordering": "ring"} if footprint else {}),
        "binning": {"s": {"min": 40, "max": 180, "width": 4}, "mu_bins": 10},
        "randoms": {"m": 1},
        "jackknife": {"nside": 8},
        "integrals": {"n_eff": n_eff, "xi": "xi.txt", "fit": 1},
        "cluster": {"ranks": 1},
    }
    Path("campaign.yaml").write_text(yaml.safe_dump(settings))
    return load_campaign(Path("campaign.yaml"))


def scatter_n_eff(samples: np.ndarray, smooth: np.ndarray) -> float:
    """Eq. 3.25 to second order, which holds however noisy the samples are."""
    whitener = np.linalg.inv(np.linalg.cholesky(smooth))
    departures = whitener @ (samples - samples.mean(axis=0)) @ whitener.T
    bias = (departures @ departures).sum(axis=0) / (len(samples) * (len(samples) - 1))
    return (len(smooth) + 1) / np.exp(np.linalg.slogdet(bias)[1] / len(smooth))


def by_patches_over_plain(survey: SemiAnalyticAnalysis) -> float:
    subsurvey = survey.subsurvey
    data, patches = subsurvey.load(0, 0), survey.kind.patches()
    counter = PairCounter(subsurvey.binning, subsurvey.los, None, 1)
    counter.warm_up(weighted=True)
    start = time.process_time()
    counter.count(counter.index(data.positions, data.weights))
    middle = time.process_time()
    count_patches(
        counter, index_patches(counter, data, patches.of(data.positions), patches.count), None
    )
    return (time.process_time() - middle) / (middle - start)


def rascalc(
    fit: SurveyFit, patches: Patches, options: argparse.Namespace
) -> tuple[dict[str, np.ndarray], float]:
    """Its subsamples of each term in lincov's order, and the seconds of its loops alone."""
    (randoms,) = randoms_of_tracers(fit.subsurvey, [options.randoms], Role.THEORY)
    labels = patches.of(randoms.positions)
    weights = np.ones(len(randoms)) if randoms.weights is None else randoms.weights
    weights, table = weights / weights.sum(), fit.integrand.xi[0]
    np.savetxt("randoms.txt", np.column_stack([randoms.positions, weights, labels]), fmt="%.9g")
    bins, wedges = fit.bases["bins"][0], fit.integrals.mu_bins
    edges, xi_edges = bins.edges, XI_EDGES[: np.searchsorted(XI_EDGES, table.reach) + 1]
    for name, walls in (("bins.txt", edges), ("xi_bins.txt", np.maximum(xi_edges, 1e-4))):
        np.savetxt(name, np.column_stack([walls[:-1], walls[1:]]), delimiter="\t")
    s, mu = ((walls[1:] + walls[:-1]) / 2 for walls in (xi_edges, XI_MU))
    header = "\n".join(" ".join(map(str, axis)) for axis in (s, mu))
    np.savetxt("xi_grid.txt", table.at(s[:, None], mu), header=header, comments="")
    theirs = np.arange(wedges * (len(edges) - 1)).reshape(wedges, -1).T.ravel()  # by s, then by mu
    np.savetxt("rr.txt", bins.add(fit.integrand.whole[0].rr).reshape(-1, 1))
    shares = fit.integrand.shares[:, theirs]
    np.savetxt("shares.txt", np.column_stack([np.arange(len(shares)), shares]))
    for folder in ("CovMatricesAll", "CovMatricesJack"):
        Path("peer", folder).mkdir(parents=True, exist_ok=True)
    flags = {
        "output": "peer/", "in": "randoms.txt", "cor": "xi_grid.txt", "RRbin": "rr.txt",
        "jackknife": "shares.txt", "binfile": "bins.txt", "binfile_cf": "xi_bins.txt",
        "mbin": wedges, "mbin_cf": len(mu), "norm": fit.counts.points[0], "nthread": 1,
        "cf_loops": 0, "xicut": table.reach,
        "nside": int(np.ptp(randoms.positions, axis=0).max() / options.cell) | 1, "seed": 1,
        "maxloops": 10, "loopspersample": 1,
        **dict(zip(("N2", "N3", "N4"), options.draws, strict=True)),
    }  # fmt: skip
    words = [str(word) for key, value in flags.items() for word in (f"-{key}", value)]
    output = run([options.rascalc, *words], Path.cwd()).output
    ours, terms = np.argsort(theirs), {}
    for basis, folder in (("bins", "CovMatricesAll"), ("jackknife", "CovMatricesJack")):
        for term in ("C2", "C3_1", "C4"):
            read = [np.loadtxt(p) for p in Path("peer", folder).glob(f"c{term[1]}_*_[0-9].txt")]
            samples = np.array([np.diag(x) if x.ndim == 1 else (x + x.T) / 2 for x in read])
            terms[f"{basis}/{term}"] = samples[:, ours][:, :, ours]
    return terms, float(re.findall(r"quads of particles: (\d+) s", output)[0])


def print_terms(fit: SurveyFit, terms: dict[str, np.ndarray]) -> None:
    """RascalC's over lincov's, with the error of RascalC's ten subsamples."""
    for name, samples in terms.items():
        basis, term = name.split("/")
        own = fit.models[basis].terms[term].samples.mean(axis=0)
        traces = np.trace(samples, axis1=1, axis2=2) / np.trace(own)
        sums = samples.sum(axis=(1, 2)) / own.sum()
        print(
            f"  {name}: its trace over lincov's {traces.mean():.3f} ± {traces.std() / 3:.3f}; "
            f"its sum {sums.mean():.3f} ± {sums.std() / 3:.3f}"
        )


def add_rascalc_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--rascalc", type=os.path.abspath, help="its program for (s, mu) with a jackknife")
    add("--randoms", type=int, default=2_000_000, help="for RascalC")
    add("--cell", type=float, default=16, help="for RascalC")
    add("--draws", type=int, nargs=3, default=[2, 2, 6], help="RascalC's N2, N3 and N4")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--footprint", type=os.path.abspath, help="a HEALPix map in ring order")
    add("--n-eff", type=float, default=1e5)
    add_rascalc_options(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        campaign = write_campaign(options.footprint, options.n_eff)
        usage = run([*LINCOV, "run", "campaign.yaml", *UNTIL_COVARIANCE], Path.cwd())
        (survey,) = campaign.analyses
        fit = survey.region_fit()
        last, model = fit.history[-1], fit.models["bins"]
        smooth = model.covariance([1], Measured())
        rate = scatter_n_eff(model.samples([1], Measured()), smooth) / last.seconds
        print(
            f"Counting by {len(fit.left_out['bins'])} patches over a plain count: "
            f"{by_patches_over_plain(survey):.2f}"
        )
        print(
            f"lincov: n_eff {rate * last.seconds:,.0f} in {last.seconds:.0f} CPU s of "
            f"epochs; {rate:,.0f} a second. Whole command {usage.seconds:.0f} s, "
            f"{usage.peak_bytes / 1e9:.2f} GB"
        )
        if options.rascalc:
            terms, seconds = rascalc(fit, survey.kind.patches(), options)
            n_eff = scatter_n_eff(sum(v for k, v in terms.items() if k.startswith("bins")), smooth)
            print(
                f"RascalC: n_eff {n_eff:,.0f} in {seconds:.0f} s; lincov is "
                f"{rate * seconds / n_eff:.0f} times as fast"
            )
            print_terms(fit, terms)


if __name__ == "__main__":
    main()
