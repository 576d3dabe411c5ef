"""The semi-analytic covariance after reconstruction, against shifted mocks and beside RascalC."""

import argparse
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from astropy.cosmology import FlatLambdaCDM
from scipy import fft, ndimage

from commands import LINCOV, UNTIL_COVARIANCE, run
from lincov.analyses.campaign import load_campaign
from lincov.analyses.semi_analytic.analysis import SemiAnalyticAnalysis
from lincov.analyses.semi_analytic.assessment import divergences
from lincov.analyses.semi_analytic.combination import Combination
from lincov.analyses.semi_analytic.covariance import SurveyCovariance
from lincov.analyses.semi_analytic.fit import SurveyFit
from semi_analytic import add_rascalc_options, print_terms, rascalc

CAPS = {"north": (15.0, 8000), "south": (11.0, 3500)}  # the side in degrees, and the galaxies
OMEGA_M, BIAS, GROWTH_RATE, M, POOL = 0.31, 1.7, 0.75, 3, 20
CELLS, CELL, SMOOTHING = 64, 10.0, 15.0
REDSHIFTS = np.linspace(0.3, 0.7, 400)
DISTANCES = FlatLambdaCDM(100, OMEGA_M).comoving_distance(REDSHIFTS).value
NEAR, FAR = 1100.0, 1500.0


class Field:
    """Lognormal galaxies in redshift space, and the smoothed displacements of their matter."""

    def __init__(self, shift: float) -> None:
        waves = 2 * np.pi * fft.fftfreq(CELLS, CELL)
        axes = np.meshgrid(waves, waves, np.abs(waves[: CELLS // 2 + 1]), indexing="ij")
        k = np.maximum(np.linalg.norm(axes, axis=0), 1e-12)
        power = 4e4 * (k / 0.02) / (1 + (k / 0.02) ** 2.5)  # near that of matter at z = 0.5
        matter = np.sqrt(power / CELL**3)
        galaxies = matter * (BIAS + GROWTH_RATE * (axes[0] / k) ** 2) * np.exp(-0.5 * (5 * k) ** 2)
        smooth = shift * matter * np.exp(-0.5 * (SMOOTHING * k) ** 2) / k**2
        self.filters = np.array([galaxies, *(1j * a * smooth for a in axes)], np.complex64)

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        modes = fft.rfftn(random.standard_normal((CELLS,) * 3, np.float32))
        fields = fft.irfftn(self.filters * modes, axes=(1, 2, 3))
        return np.exp(fields[0] - fields[0].var() / 2), fields[1:]


def in_cap(side: float, size: int, random: np.random.Generator) -> np.ndarray:
    half = np.radians(side / 2)
    ra, sine = random.uniform(-half, half, size), random.uniform(-1, 1, size) * np.sin(half)
    across, r = np.sqrt(1 - sine**2), np.cbrt(random.uniform(NEAR**3, FAR**3, size))
    return r * np.array([across * np.cos(ra), across * np.sin(ra), sine])


def moved_back(points: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    places = points / CELL - 0.5
    return points - [ndimage.map_coordinates(s, places, order=1, mode="grid-wrap") for s in shifts]


def save(path: str, points: np.ndarray) -> None:
    r = np.linalg.norm(points, axis=0)
    angles = np.degrees([np.arctan2(points[1], points[0]) + np.pi, np.arcsin(points[2] / r)])
    columns = np.array([*angles, np.interp(r, DISTANCES, REDSHIFTS)], np.float32)
    np.save(path, np.rec.fromarrays(columns, names=["RA", "DEC", "Z"]))


def write_catalogues(mocks: int, shift: float) -> None:
    field, random = Field(shift), np.random.default_rng(1)
    for cap, (side, galaxies) in CAPS.items():
        pool = in_cap(side, POOL * galaxies, random)
        save(f"randoms_{cap}.npy", pool)
        for name in ["data", *range(mocks)]:
            density, shifts = field.draw(random)
            # Points are dropped from a denser set, so that cells across the cap's edge are right.
            ceiling = min(float(density.max()), 25)
            points = in_cap(side, random.poisson(ceiling * galaxies), random)
            chances = density[tuple(np.floor(points / CELL).astype(int) % CELLS)] / ceiling
            kept = points[:, random.random(len(chances)) < chances]
            save(f"{name}_{cap}.npy", moved_back(kept, shifts))
            size = pool.shape[1] if name == "data" else M * kept.shape[1]
            some = pool[:, random.choice(pool.shape[1], size, replace=False)]
            save(f"{name}_{cap}_shifted.npy", moved_back(some, shifts))


def fits_of(name: str, settings: dict[str, Any]) -> dict[str, SurveyFit]:
    Path(name).write_text(yaml.safe_dump(settings))
    run([*LINCOV, "run", name, *UNTIL_COVARIANCE], Path.cwd())
    analyses = load_campaign(Path(name)).analyses
    surveys = [a for a in analyses if isinstance(a, SemiAnalyticAnalysis) and not a.combined]
    return {str(survey.place.region): survey.region_fit() for survey in surveys}


def write_xi_over_rr(fit: SurveyFit, path: str) -> None:
    """The mocks' mean xi, as their estimator has it."""
    (method,) = fit.references
    (terms,), _, _ = method.mean_counts(method.scan_store(verify=False))
    s, mu = fit.subsurvey.binning.edges
    rows = [(*s[i : i + 2], *mu[j : j + 2], xi) for (i, j), xi in np.ndenumerate(terms.xi())]
    np.savetxt(path, rows, header="s_low s_high mu_low mu_high xi")


def with_alphas(fits: dict[str, SurveyFit], source: dict[str, SurveyFit], target: str) -> None:
    for cap, fit in fits.items():
        found = source[cap].fits[target]
        fit.alphas = [1.0] if isinstance(found, str) else [found[0].alpha]


def print_divergences(title: str, fits: dict[str, SurveyFit]) -> None:
    print(f"{title}: alpha " + ", ".join(f"{fit.alphas[0]:.3f}" for fit in fits.values()))
    each: dict[str, SurveyCovariance] = {**fits, "together": Combination(fits)}
    for name, fit in each.items():
        found = [
            f"{basis} {d.kl:.3f} (expected {d.expected:.3f} ± {d.error:.3f})"
            for basis, d in divergences(fit, fit.covariance).items()
        ]
        print(f"  {name}: KL of the " + "; ".join(found), flush=True)


def compare(options: argparse.Namespace) -> None:
    common = {
        "regions": list(CAPS),
        "cosmology": {"omega_m": OMEGA_M},
        "geometry": {"shape": "survey"},
        "binning": {"s": {"min": 0, "max": 100, "width": 5}, "mu_bins": 10},
        "analysis": {"multipoles": [0, 2], "rebin": [2], "s_min": 20},
        "jackknife": {"patches": 60},
        "cluster": {"ranks": 1},
    }
    data, randoms = {"path": "data_{region}.npy"}, {"path": "randoms_{region}.npy", "m": M}
    integrals = {"n_eff": options.n_eff, "mu_bins": 5}
    own = {
        "output": "out",
        "method": "sample",
        "mocks": {"source": "files", "path": "{id}_{region}.npy", "count": options.mocks},
        "data": data | {"randoms": {"shifted": "data_{region}_shifted.npy"}},
        "randoms": randoms | {"shifted": "{id}_{region}_shifted.npy"},
        "integrals": integrals | {"xi": "reference"},
    }
    fits = fits_of("shifted.yaml", common | own)
    for cap, fit in fits.items():
        write_xi_over_rr(fit, f"xi_{cap}.txt")
        first = fit.bases["multipoles"][0].apply(fit.integrand.whole[0])
        print(f"{cap}: SS/RR is {first.ss[0].sum() / first.rr[0].sum():.3f} in the first bin")
    # The twin samples the unshifted randoms, and takes the numerator over RR for xi.
    integrals |= {"xi": "xi_{region}.txt", "reference": "shifted.yaml"}
    twin = {"output": "twin", "data": data, "randoms": randoms, "integrals": integrals}
    twins = fits_of("twin.yaml", common | twin)
    with_alphas(twins, fits, "jackknife")
    print_divergences("By the rule, with the jackknife's alpha", fits)
    print_divergences("Ignoring the shifts, with the same alpha", twins)
    for title, found in (("By the rule", fits), ("Ignoring the shifts", twins)):
        with_alphas(found, found, "sample")
        print_divergences(f"{title}, with alpha fitted to the mocks", found)
    if options.rascalc:
        analyses = load_campaign(Path("shifted.yaml")).analyses
        survey = next(own for own in analyses if isinstance(own, SemiAnalyticAnalysis))
        print("RascalC, on the north's shifted randoms:")
        print_terms(fits["north"], rascalc(fits["north"], survey.kind.patches(), options)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, default=300)
    parser.add_argument("--shift", type=float, default=1, help="a factor on the displacements")
    parser.add_argument("--n-eff", type=float, default=2e4)
    parser.add_argument("--folder", type=Path, help="keep the files here, and use them again")
    add_rascalc_options(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(exist_ok=True)
        os.chdir(folder)
        if not Path("shifted.yaml").exists():
            write_catalogues(options.mocks, options.shift)
        compare(options)


if __name__ == "__main__":
    main()
