"""A split study's xi by mock and estimator: from the store to covariance.h5, and back."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.aggregate import Notes, mocks_in
from lincov.campaign.config import Campaign
from lincov.campaign.empty_bins import EmptyBins
from lincov.campaign.methods import Kind
from lincov.campaign.outputs import COVARIANCE, results_label
from lincov.campaign.screening import Screen, Screening
from lincov.campaign.sealed import sealing, unsealing
from lincov.campaign.store import CountStore, load_measurement
from lincov.covariance.sample import sample_covariance
from lincov.estimators.landy_szalay import Floats


@dataclass(frozen=True, eq=False)
class StudyResults:
    """The first axis of ``xi`` and ``seconds`` is that of the campaign's treatments."""

    mocks: NDArray[np.int64]
    points: NDArray[np.int64]
    xi: Floats  # (treatments, mocks, bins)
    seconds: Floats  # (treatments, mocks): CPU time of DD, DR and RR, with indexing
    pair_fraction: Floats  # (bins, 1)
    notes: tuple[str, ...]
    screening: Screening = field(default_factory=Screening)


def build_study(campaign: Campaign) -> StudyResults:
    stock = CountStore(campaign).take_stock(verify=True)
    mocks, names = mocks_in(campaign, stock), [t.name for t in campaign.treatments]
    bins, empty, notes = campaign.analysis.rebinnings[0], EmptyBins(campaign), Notes()
    xi, seconds, points, rr = [], [], [], []
    screen = Screen(campaign)
    for mock in mocks:
        counted = load_measurement(stock.files[Kind.STUDY][mock])
        terms = [counted.terms(name) for name in names]
        notes.add(counted)
        screen.add(mock, counted)
        if not empty.look_at([t.rr for t in terms]):
            xi.append([bins.apply(t).xi()[:, 0] for t in terms])
            seconds.append([counted.cost.data + counted.seconds[name] for name in names])
            points.append(counted.points[0])
            rr.append(bins.add(terms[0].rr))
    empty.refuse(len(mocks))
    results = StudyResults(
        np.array(mocks),
        np.array(points),
        np.swapaxes(xi, 0, 1),
        np.transpose(seconds),
        np.mean(rr, axis=0),
        notes.said(),
        screen.result(),
    )
    provenance = {"settings": campaign.settings, "identity": campaign.identity}
    with sealing(campaign.output / COVARIANCE, provenance, results_label(campaign, stock)) as file:
        file.attrs.update(m=campaign.randoms.m, mocks=len(mocks), notes=json.dumps(results.notes))
        file.attrs["estimators"] = json.dumps(names)
        file.attrs["screening"] = results.screening.to_json()
        file["campaign/mocks"], file["campaign/points"] = results.mocks, results.points
        file["s_edges"], file["pair_fraction"] = bins.edges, results.pair_fraction
        for name, values, spent in zip(names, results.xi, results.seconds, strict=True):
            file[f"{name}/xi"], file[f"{name}/seconds"] = values, spent
            file[f"{name}/sample"] = sample_covariance(values)
    return results


def load_study(path: Path) -> StudyResults:
    with unsealing(path) as file:
        names = json.loads(file.attrs["estimators"])
        return StudyResults(
            mocks=file["campaign/mocks"][()],
            points=file["campaign/points"][()],
            xi=np.array([file[f"{name}/xi"][()] for name in names]),
            seconds=np.array([file[f"{name}/seconds"][()] for name in names]),
            pair_fraction=file["pair_fraction"][()],
            notes=tuple(json.loads(file.attrs["notes"])),
            screening=Screening.from_json(file.attrs.get("screening", "{}")),
        )
