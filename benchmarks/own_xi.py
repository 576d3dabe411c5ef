"""The covariance from a survey's own xi, smoothed and as measured, against independent mocks.

The surveys and the mocks are those of config/single-survey.yaml, with its first tracer. The
"ideal" model has the mocks' mean xi and a rescaling of 1: a second yardstick, without their noise.
"""

import argparse
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.optimize import minimize

from lincov.analyses.campaign import make_campaign
from lincov.analyses.semi_analytic.analysis import SemiAnalyticAnalysis
from lincov.analyses.semi_analytic.assessment import divergences
from lincov.analyses.semi_analytic.covariance import BASES
from lincov.analyses.semi_analytic.epochs import Subsamples
from lincov.analyses.semi_analytic.fit import SurveyFit
from lincov.analyses.semi_analytic.stage import IntegralStage
from lincov.analyses.semi_analytic.two_point import TwoPointIntegrand
from lincov.covariance.divergence import Divergence, divergence
from lincov.covariance.model import Measured, Model, misfit
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.rank_group import Alone
from lincov.report.verdict import LEVEL

CONFIG = Path(__file__).resolve().parents[1] / "config"
M, N_EFF, SHARE = 5, 2000, 0.1


def example(name: str, output: Path) -> dict[str, Any]:
    keys = yaml.safe_load((CONFIG / name).read_text())
    del keys["tracer2"]
    return dict(keys, output=str(output))


def count_mocks(folder: Path, count: int) -> Path:
    keys = example("single-survey-mocks.yaml", folder / "mocks")
    keys["mocks"]["count"] = count
    campaign = make_campaign(keys)
    counter = campaign.counter(0, 1, Alone())
    for mock in campaign.subsurveys[0].mocks:
        counter.complete(mock)
    (folder / "mocks.yaml").write_text(yaml.safe_dump(keys))
    return folder / "mocks.yaml"


@dataclass(frozen=True)
class ShortEpochs:
    """The first round of ordinary epochs is far more precise than this comparison needs."""

    integrand: TwoPointIntegrand
    share: float

    def prepare(self) -> None:
        self.integrand.prepare()

    def epoch(self, number: int, threads: int) -> dict[str, Floats]:
        return self.integrand.epoch(number, threads, self.share)

    def n_eff(self, subsamples: Subsamples) -> float:
        return self.integrand.n_eff(subsamples)


def counted_survey(folder: Path, seed: int, **integrals: object) -> SemiAnalyticAnalysis:
    keys = example("single-survey.yaml", folder / f"survey_{seed}")
    keys |= {"seed": seed, "randoms": {"m": M}}
    keys["integrals"] |= {"n_eff": N_EFF, **integrals}
    campaign = make_campaign(keys)
    campaign.counter(0, 1, Alone()).complete(0)
    (analysis,) = (own for own in campaign.analyses if isinstance(own, SemiAnalyticAnalysis))
    return analysis


def fitted(analysis: SemiAnalyticAnalysis, stage: IntegralStage | None, share: float) -> SurveyFit:
    assert stage is not None
    integrand = stage.make_integrand()
    assert isinstance(integrand, TwoPointIntegrand)
    short = replace(stage, make_integrand=lambda: ShortEpochs(integrand, share))
    short.run(1, Alone(), lambda line: None)
    return SurveyFit(stage, analysis.kind)


def score(fit: SurveyFit, ideal: SurveyFit, basis: str) -> dict[str, float]:
    """An excess is the KL divergence of the matrix as it is, less what noise would give."""
    mocks, inverse, ideal_inverse = fit.mocks[basis], fit.inverses[basis], ideal.inverses[basis]
    model, best = (own.covariance(basis, Measured(mocks.measured.m)) for own in (fit, ideal))
    assert inverse is not None
    assert ideal_inverse is not None
    rigid = divergence(model, inverse.n_eff, mocks.sample, mocks.count)
    smooth = divergence(model, inverse.n_eff, best, round(ideal_inverse.n_eff))
    ratios = np.diag(model) / np.diag(best)
    return {
        "variance over the mocks'": np.mean(np.diag(model) / np.diag(mocks.sample)),
        "excess KL of the mocks": excess(rigid),
        "variance over the ideal": ratios.mean(),
        "its rms deviation": np.sqrt(np.mean((ratios - 1) ** 2)),
        "its lowest": ratios.min(),
        "excess KL of the ideal": excess(smooth),
        "alpha": fit.alphas[0],
        "fails a check": fails(divergences(fit)[basis]),
        "without allowance": fails(rigid),
        "n_eff": inverse.n_eff,
        "n_eff per CPU second": inverse.n_eff / fit.history[-1].seconds,
    }


def with_amplitude(fit: SurveyFit) -> SurveyFit:
    """The amplitude of xi is fitted to the jackknife too, which lincov does not do."""

    def scaled(model: Model, amplitude: float) -> Model:
        factors = {"C4": amplitude**2, "Cx": amplitude**2, "C3_1": amplitude, "C2": 1}
        terms = model.terms.items()
        return Model({k: replace(t, samples=t.samples * factors[k]) for k, t in terms})

    def at(x: Floats) -> float:
        return misfit(scaled(target.model, x[1]), target.matrix, target.measured, 1)(x[0])

    target, other = fit.targets["jackknife"], copy(fit)
    alpha, amplitude = minimize(at, [1, 1], method="Nelder-Mead", tol=1e-3).x
    other.alphas = [alpha]
    other.models = {name: scaled(model, amplitude) for name, model in fit.models.items()}
    return other


def excess(found: Divergence) -> float:
    assert found.kl is not None
    assert found.expected is not None
    return found.kl - found.expected


def fails(found: Divergence) -> bool:
    return min(found.p_value or 0, found.rms_p_value) < LEVEL


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mocks", type=int, default=2000)
    parser.add_argument("--surveys", type=int, default=16)
    options = parser.parse_args()
    reference = str(count_mocks(options.folder, options.mocks))
    analysis = counted_survey(options.folder, 101, reference=reference, xi="reference", fit=1)
    ideal = fitted(analysis, analysis.stage, 4 * SHARE)
    rows = {(basis, "ideal"): [score(ideal, ideal, basis)] for basis in BASES}
    for seed in range(101, 101 + options.surveys):
        analysis = counted_survey(options.folder, seed, reference=reference)
        fits = {}
        for name, stage in (
            ("as measured", analysis.integration.earlier),
            ("smoothed", analysis.stage),
        ):
            fits[name] = fitted(analysis, stage, SHARE)
            fits[name].mocks = ideal.mocks  # they are read once
        fits["with the jackknife's amplitude"] = with_amplitude(fits["smoothed"])
        for name, fit in fits.items():
            for basis in BASES:
                rows.setdefault((basis, name), []).append(score(fit, ideal, basis))
    for (basis, name), table in sorted(rows.items()):
        print(f"{basis}, {name}: the mean, its error, and the least and most of any survey")
        for title in table[0]:
            x = np.array([row[title] for row in table], float)
            figures = x.mean(), x.std() / max(len(x) - 1, 1) ** 0.5, x.min(), x.max()
            print(f"  {title:26}" + "".join(f"{figure:11.3f}" for figure in figures))


if __name__ == "__main__":
    main()
