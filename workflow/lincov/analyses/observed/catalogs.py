"""The sizes and n(z) of the observed catalogue and its mocks, as covariance.h5 keeps them."""

import json
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from lincov.analyses.mocks.methods import Method
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.kind import CountKind
from lincov.measuring.workload import Workload
from lincov.results.results import Results
from lincov.survey.redshift_counts import on_one_axis

_MOST_MOCKS = 200  # whose sizes and n(z) the data are compared with
_SHELLS = 8


def _group(region: str) -> str:
    return f"catalogs/{region}/" if region else "catalogs/"


def catalogs_as_results(kind: CountKind, mocks: Method) -> Results:
    """Of one region. ``kind`` is the data's count, as the mocks are counted."""
    data = Workload(kind.subsurvey, (kind,)).scan_store(verify=False).load(kind.name, 0)
    in_store, name = mocks.scan_store(verify=False), mocks.kinds[0].name
    of_mocks = (in_store.load(name, mock) for mock in list(in_store.files[name])[:_MOST_MOCKS])
    points, redshifts = [], []
    for catalog in chain([data], of_mocks):
        points.append(catalog.points)
        redshifts += [profile.redshifts for profile in catalog.profiles[:1]]
    group = _group(kind.subsurvey.place.region or "")
    details = {f"{group}points": np.array(points)}
    if len(redshifts) >= 3 and all(redshifts):
        edges, weights = on_one_axis(redshifts)
        walls = np.unique(np.linspace(0, len(edges) - 1, _SHELLS + 1).round().astype(int))
        shells = np.add.reduceat(weights, walls[:-1], axis=1)
        details[f"{group}z_edges"] = edges[walls]
        details[f"{group}z_shares"] = shells / shells.sum(axis=1, keepdims=True)
    return Results((), details=details, facts={f"{group}notes": json.dumps(data.notes)})


@dataclass(frozen=True, eq=False)
class RegionCatalogs:
    """The first row of an array is the data's, and the others are the mocks'."""

    name: str
    points: Floats  # (catalogues, tracers)
    redshifts: tuple[Floats, Floats] | None  # edges, and each catalogue's share between them
    notes: list[str]  # on the data

    @classmethod
    def of(cls, results: Results, region: str) -> Self:
        details, group, redshifts = results.details, _group(region), None
        if f"{group}z_edges" in details:
            redshifts = details[f"{group}z_edges"], details[f"{group}z_shares"]
        notes = json.loads(results.facts[f"{group}notes"])
        return cls(region, details[f"{group}points"], redshifts, notes)
