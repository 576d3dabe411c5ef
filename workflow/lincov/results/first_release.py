"""The results in a covariance.h5 of the first release, which does not describe them itself."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lincov.covariance.estimate import Estimate
from lincov.covariance.infinite import InfiniteConstruction
from lincov.covariance.linear import LinearConstruction
from lincov.errors import LincovError
from lincov.estimators.statistics import Projection
from lincov.results.components import Component, components_of
from lincov.results.covariances import (
    PIECED_TOGETHER,
    Covariance,
    constructed,
    jackknifed,
    modelled,
    sampled,
)
from lincov.results.result import Result
from lincov.settings.schema import Plain

_UNTRUSTED = "The integrals had not converged, or the fit had failed."


def first_release_results(
    path: Path, arrays: Plain, attributes: dict[str, Plain], facts: Plain
) -> list[Result]:
    """``arrays`` and the groups' ``attributes`` go by path. ``facts`` are the file's attributes."""
    if "estimators" in facts:
        return [_of_study(arrays, name) for name in json.loads(facts["estimators"])]
    if "m" not in facts:
        raise LincovError(f"{path} is not the covariance.h5 of a campaign.")
    if "groups" not in facts:
        groups = sorted(name for name, stated in attributes.items() if "components" in stated)
        return [_of_survey(_Group(name, arrays, attributes[name])) for name in groups]
    groups = json.loads(facts["groups"])
    results = [_of_mocks(_Group(name, arrays, attributes[name]), facts) for name in groups]
    if "three_point" in attributes:
        group = _Group("three_point", arrays, attributes["three_point"])
        results += _of_three_point(group, results[0], float(facts["m"]))
    return results


@dataclass(frozen=True)
class _Group:
    name: str
    arrays: Plain
    attributes: Plain

    def __getitem__(self, dataset: str) -> Any:
        """None where it is absent."""
        return self.arrays.get(f"{self.name}/{dataset}")

    def modelled(self, prefix: str = "") -> dict[str, Covariance]:
        matrix, precision = self[f"{prefix}semi_analytic"], self[f"{prefix}precision"]
        if matrix is None:
            return {}
        n_eff = float(self.attributes.get(f"{prefix}n_eff", 0))
        inverse = _UNTRUSTED if precision is None else precision
        return {"semi_analytic": modelled(matrix, inverse, n_eff)}

    def result(self, covariances: dict[str, Covariance], mocks: Any, samples: Any) -> Result:
        stated = self.attributes
        labels, ells = tuple(json.loads(stated["components"])), tuple(self["ells"].tolist())
        statistic = Projection(stated["statistic"], labels, np.empty(0), ells)
        return Result(
            statistic=statistic.name,
            rebin=int(stated["factor"]),
            separation=stated["separation"],
            components=components_of(self["s_edges"], statistic),
            covariances=covariances,
            estimate=next(iter(covariances)),
            mocks=mocks,
            samples=samples,
            mean=samples.mean(axis=0) if len(mocks) else None,
            group=self.name,
        )


def _of_mocks(group: _Group, facts: Plain) -> Result:
    mocks, best, covariances = group.arrays["campaign/mocks"], group["samples/exact"], {}
    if group["A"] is not None:
        terms = group["A"], group["B"], float(facts["ma"]), len(mocks)
        estimate: Estimate = LinearConstruction(*terms)
        if best is not None:
            estimate = InfiniteConstruction(*terms, len(group["samples/xi1"]))
        covariances = constructed(estimate, facts.get("method", "lc"), float(facts["m"]))
    if group["sample"] is not None:
        covariances["sample"] = sampled(group["sample"], len(group["samples/full"]))
    if best is None:
        best = group["samples/xi12"].copy()
        best[group["samples/full_rows"]] = group["samples/full"]
    return group.result(covariances, mocks, best)


def _of_survey(group: _Group) -> Result:
    covariances = group.modelled() | {"jackknife": jackknifed(group["jackknife/unrestricted"])}
    result = group.result(covariances, np.empty(0, np.int64), np.empty((0, len(group["xi"]))))
    return replace(result, observed=group["xi"])


def _of_study(arrays: Plain, name: str) -> Result:
    xi, mocks = arrays[f"{name}/xi"], arrays["campaign/mocks"]
    components = (Component("xi", 0, arrays["s_edges"]),)
    covariances = {"sample": sampled(arrays[f"{name}/sample"], len(mocks))}
    mean = xi.mean(axis=0)
    return Result(name, 1, "s", components, covariances, "sample", mocks, xi, mean, group=name)


def _of_three_point(group: _Group, xi: Result, m: float) -> list[Result]:
    mocks, samples = group["samples/mocks"], group["samples/zeta"]
    lc = LinearConstruction(group["A"], group["B"], float(group.attributes["m"]) / 2, len(mocks))
    covariances = group.modelled() | constructed(lc, "lc", m)
    covariances["sample"] = sampled(group["sample"], len(mocks))
    zeta = replace(group.result(covariances, mocks, samples), quantity="zeta", separation="s")
    covariances = group.modelled("joint_") | {
        "lc": Covariance(group["joint"], refusal=PIECED_TOGETHER),
        "sample": sampled(group["joint_sample"], len(mocks)),
    }
    joint = group.result(covariances, mocks, np.hstack([group["samples/xi"], samples]))
    components = xi.components + zeta.components
    joint = replace(joint, statistic="joint", quantity="vector", group="joint")
    return [zeta, replace(joint, components=components)]
