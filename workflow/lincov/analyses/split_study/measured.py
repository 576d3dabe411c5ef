"""A split study's xi by mock and estimator: from the store to Results, and back."""

import json
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.split_study.counts import StudyCounts
from lincov.analyses.suspects.notes import Notes, mocks_in
from lincov.analyses.suspects.screening import Screen, Screening
from lincov.covariance.sample import sample_covariance
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.empty_bins import EmptyBins
from lincov.results.components import Component
from lincov.results.covariances import sampled
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.store.counts import StoredCounts


@dataclass(frozen=True, eq=False)
class StudyResults:
    """The first axis of ``xi`` and ``seconds`` is that of the treatments."""

    mocks: NDArray[np.int64]
    points: NDArray[np.int64]
    xi: Floats  # (treatments, mocks, bins)
    seconds: Floats  # (treatments, mocks): CPU time of DD, DR and RR, with indexing
    pair_fraction: Floats  # (bins, 1)
    notes: tuple[str, ...]
    screening: Screening


def measure_study(kind: StudyCounts, in_store: StoredCounts) -> Results:
    """A Result for each treatment, under its name."""
    subsurvey = kind.subsurvey
    mocks, names = mocks_in(subsurvey, in_store, kind), [t.name for t in kind.treatments]
    bins, empty, notes = subsurvey.rebinnings[0], EmptyBins(subsurvey), Notes()
    xi, seconds, points, rr = [], [], [], []
    screen = Screen(subsurvey)
    for mock in mocks:
        counted = in_store.load(kind.name, mock)
        terms = [counted.terms(name) for name in names]
        notes.add(counted)
        screen.add(mock, counted)
        if not empty.look_at([t.rr for t in terms]):
            xi.append([bins.apply(t).xi()[:, 0] for t in terms])
            seconds.append([counted.cost.data + counted.seconds[name] for name in names])
            points.append(counted.points[0])
            rr.append(bins.add(terms[0].rr))
    empty.refuse(len(mocks))
    items = tuple(
        Result(
            statistic=name,
            rebin=bins.factor,
            separation="s",
            components=(Component("xi", 0, bins.edges),),
            covariances={"sample": sampled(sample_covariance(rows), len(rows))},
            estimate="sample",
            mocks=np.array(mocks),
            samples=rows,
            mean=rows.mean(axis=0),
            group=name,
            details={"xi": rows, "seconds": times},
        )
        for name, rows, times in zip(
            names, np.swapaxes(xi, 0, 1), np.transpose(seconds), strict=True
        )
    )
    details = {
        "campaign/mocks": np.array(mocks),
        "campaign/points": np.array(points),
        "s_edges": bins.edges,
        "pair_fraction": np.mean(rr, axis=0),
    }
    facts = {
        "m": subsurvey.randoms.m,
        "mocks": len(mocks),
        "notes": json.dumps(notes.said()),
        "estimators": json.dumps(names),
        "screening": screen.result().to_json(),
    }
    return Results(items, details=details, facts=facts)


def study_in(results: Results) -> StudyResults:
    details, facts = results.details, results.facts
    names = json.loads(facts["estimators"])
    return StudyResults(
        mocks=details["campaign/mocks"],
        points=details["campaign/points"],
        xi=np.array([details[f"{name}/xi"] for name in names]),
        seconds=np.array([details[f"{name}/seconds"] for name in names]),
        pair_fraction=details["pair_fraction"],
        notes=tuple(json.loads(facts["notes"])),
        screening=Screening.from_json(facts.get("screening", "{}")),
    )
