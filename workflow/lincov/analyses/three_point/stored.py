"""The three-point function, alone and joined to xi, as Results."""

import json
from dataclasses import replace

import numpy as np

from lincov.analyses.three_point.fitted import NAME, Fitted, is_chosen
from lincov.analyses.three_point.zeta import MockZeta, Theory
from lincov.covariance.model import Measured
from lincov.results.components import components_of
from lincov.results.covariances import PIECED_TOGETHER, Covariance, constructed, modelled, sampled
from lincov.results.result import Result
from lincov.settings.schema import Plain


def zeta_result(mocks: MockZeta, theory: Theory | None, fitted: Fitted, m: float) -> Result:
    """All but the sample covariance are for M randoms per galaxy."""
    triplets = mocks.triplets
    covariances = _in_theory(theory, "zeta", Measured(m, triplets.part_size))
    covariances |= constructed(mocks.lc, "lc", m)
    covariances["sample"] = sampled(mocks.sample, len(mocks.mocks))
    details: Plain = {
        "samples/mocks": mocks.mocks,
        "samples/zeta": mocks.zeta,
        "samples/xi": mocks.xi,
        "uncompressed/s_edges": triplets.edges,
        "uncompressed/zeta": mocks.uncompressed,
        "uncompressed/rrr": mocks.mean.rrr,
        "uncompressed/compression": triplets.compression.weights,
    }
    if not isinstance(covariances["lc"].precision, str):
        details["lc_precision"] = covariances["lc"].precision
    joined = json.dumps([f"rebin_{mocks.vectors.factor}", "three_point"])
    facts: Plain = {"m": triplets.m, "joint": joined}
    if isinstance(fitted, str):
        facts[f"no_{NAME}"] = fitted
    else:
        covariances[NAME] = fitted["zeta"]
    if theory:
        measured = Measured(m, triplets.part_size)
        for name, model in theory.models.items():
            details |= model.mean_terms(f"terms/{name}/")
            facts[f"terms/{name}/alpha"] = theory.alphas[name]
        for name, key in (("zeta", "n_eff"), ("joint", "joint_n_eff")):
            if not theory.failure and (inverse := theory.inverse(name, measured, measured)):
                facts[key] = inverse.n_eff
    return Result(
        statistic="zeta",
        rebin=1,
        separation="s",
        components=components_of(triplets.compression.edges, triplets.statistic),
        covariances=covariances,
        estimate=_own_estimate(mocks, covariances),
        mocks=mocks.mocks,
        samples=mocks.zeta,
        mean=mocks.zeta.mean(axis=0),
        quantity="zeta",
        group="three_point",
        details=details,
        facts=facts,
    )


def joint_result(
    mocks: MockZeta, theory: Theory | None, fitted: Fitted, zeta: Result, m: float
) -> Result:
    """xi at its finest rebinning, and then zeta. Its matrices lie in the group of zeta."""
    count, samples = len(mocks.mocks), np.hstack([mocks.xi, mocks.zeta])
    covariances = _in_theory(theory, "joint", Measured(m, mocks.triplets.part_size))
    covariances["lc"] = Covariance(mocks.joint(m), refusal=PIECED_TOGETHER)
    covariances["sample"] = sampled(mocks.joint_sample, count)
    details = {"/three_point/joint": covariances["lc"].matrix}
    details["/three_point/joint_sample"] = mocks.joint_sample
    if own := covariances.get("semi_analytic"):
        details["/three_point/joint_semi_analytic"] = own.matrix
        if not isinstance(own.precision, str):
            details["/three_point/joint_precision"] = own.precision
    facts = {}
    if isinstance(fitted, str):
        facts[f"no_{NAME}"] = fitted
    else:
        covariances[NAME] = fitted["joint"]
    return replace(
        zeta,
        statistic="joint",
        components=components_of(mocks.vectors.edges, mocks.vectors.statistic) + zeta.components,
        covariances=covariances,
        estimate=_own_estimate(mocks, covariances),
        samples=samples,
        mean=samples.mean(axis=0),
        quantity="vector",
        group="joint",
        details=details,
        facts=facts,
    )


def _own_estimate(mocks: MockZeta, covariances: dict[str, Covariance]) -> str:
    return NAME if is_chosen(mocks) and NAME in covariances else next(iter(covariances))


def _in_theory(theory: Theory | None, name: str, measured: Measured) -> dict[str, Covariance]:
    if theory is None:
        return {}
    matrix = theory.samples(name, measured, measured).mean(axis=0)
    if theory.failure:
        own = modelled(matrix, f"The shot noise is not rescaled: {theory.failure}.", 0)
    elif inverse := theory.inverse(name, measured, measured):
        own = modelled(matrix, inverse.precision, inverse.n_eff)
    else:
        own = modelled(matrix, "The integrals are too noisy.", 0)
    return {"semi_analytic": own}
