"""covariance.h5: written from the store, and read back. docs/outputs.md describes it."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lincov.campaign.aggregate import aggregate
from lincov.campaign.config import Campaign
from lincov.campaign.outputs import COVARIANCE, results_label
from lincov.campaign.results import Results, Vectors
from lincov.campaign.screening import Screening
from lincov.campaign.sealed import sealing, unsealing
from lincov.campaign.store import CountStore
from lincov.counting.binning import AXIS_NAMES
from lincov.covariance.precision import sample_precision
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Statistic

_CAMPAIGN = ("mocks", "points", "lc_cost", "full_cost", "preview", "exact_cost")
_SAMPLES = ("xi1", "xi2", "xi12", "full", "full_rows", "exact", "lc_rows")


def build_covariance(campaign: Campaign) -> Results:
    """Write covariance.h5 from whatever counts the store has."""
    stock = CountStore(campaign).take_stock(verify=True)
    results = aggregate(campaign, stock)
    provenance = {"settings": campaign.settings, "identity": campaign.identity}
    label = results_label(campaign, stock)
    with sealing(campaign.output / COVARIANCE, provenance, label) as file:
        file.attrs.update(
            method=campaign.method,
            m=campaign.randoms.m,
            ma=campaign.randoms.ma,
            mocks=len(results.mocks),
            full_mocks=len(results.main[0].full),
            notes=json.dumps(results.notes),
        )
        names = []
        for vectors in results.vectors:
            extra = "" if vectors in results.main else f"/{vectors.statistic.name}"
            names.append(f"rebin_{vectors.factor}{extra}")
            _write_vectors(file.create_group(names[-1]), vectors, campaign)
        file.attrs["groups"] = json.dumps(names)
        _write_fields(file.create_group("campaign"), results, _CAMPAIGN)
        if campaign.triplets:
            from lincov.campaign.three_point_results import write_three_point

            findings = (
                *results.screening.findings,
                *write_three_point(file, campaign, results, stock),
            )
            results = replace(results, screening=replace(results.screening, findings=findings))
        file.attrs["screening"] = results.screening.to_json()
    return results


def write_axes(
    group: Any, campaign: Campaign, factor: int, edges: Floats, statistic: Statistic
) -> None:
    """What the elements of a group's vectors and matrices are."""
    axis = AXIS_NAMES[campaign.binning.mode][0]
    group.attrs.update(
        factor=factor,
        statistic=statistic.name,
        components=json.dumps(statistic.labels),
        separation=axis,
        unit="degrees" if axis == "theta" else "Mpc/h",
        ordering=f"by component ({', '.join(statistic.labels)}), then by {axis}",
    )
    group["s_edges"], group["ells"] = edges, np.array(statistic.ells, dtype=np.int64)


def _write_vectors(group: Any, vectors: Vectors, campaign: Campaign) -> None:
    statistic = vectors.statistic
    write_axes(group, campaign, vectors.factor, vectors.edges, statistic)
    group["xi_mean"] = vectors.mean
    if vectors.sample is not None:
        group["sample"] = vectors.sample
    # A matrix that cannot be inverted safely has no inverse in the file; the report says why.
    if not campaign.sample_only:
        group["A"], group["B"] = vectors.estimate.A, vectors.estimate.B
        group[campaign.method] = vectors.estimate.covariance(campaign.randoms.m)
        with suppress(LincovError):
            group["precision"] = vectors.estimate.precision(campaign.randoms.m)
    if vectors.sample is not None:
        with suppress(LincovError):
            group["sample_precision"] = sample_precision(vectors.sample, len(vectors.full))
    group["projection"], group["pair_fraction"] = statistic.weights, vectors.pair_fraction
    _write_fields(group.create_group("samples"), vectors, _SAMPLES)


def _write_fields(group: Any, source: object, names: tuple[str, ...]) -> None:
    for name in names:
        if (values := getattr(source, name)) is not None:
            group[name] = values


def _read_fields(group: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: group[name][()] for name in names if name in group}


def load_results(path: Path) -> Results:
    with unsealing(path) as file:
        groups = [file[name] for name in json.loads(file.attrs["groups"])]
        return Results(
            **_read_fields(file["campaign"], _CAMPAIGN),
            notes=tuple(json.loads(file.attrs["notes"])),
            vectors=tuple(_read_vectors(group, float(file.attrs["ma"])) for group in groups),
            screening=Screening.from_json(file.attrs.get("screening", "{}")),
        )


def _read_vectors(group: Any, ma: float) -> Vectors:
    labels, ells = tuple(json.loads(group.attrs["components"])), tuple(group["ells"][()].tolist())
    return Vectors(
        factor=int(group.attrs["factor"]),
        edges=group["s_edges"][()],
        statistic=Statistic(group.attrs["statistic"], labels, group["projection"][()], ells),
        ma=ma,
        pair_fraction=group["pair_fraction"][()],
        **_read_fields(group["samples"], _SAMPLES),
    )
