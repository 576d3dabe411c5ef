"""A split study's xi by mock and estimator: from the store to Results, and back."""

import json
from dataclasses import dataclass, field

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
    screening: Screening = field(default_factory=Screening)


def measure_study(kind: StudyCounts, in_store: StoredCounts) -> StudyResults:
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
    return StudyResults(
        np.array(mocks),
        np.array(points),
        np.swapaxes(xi, 0, 1),
        np.transpose(seconds),
        np.mean(rr, axis=0),
        notes.said(),
        screen.result(),
    )


def study_as_results(kind: StudyCounts, study: StudyResults) -> Results:
    """A Result for each treatment, under its name."""
    bins, names = kind.subsurvey.rebinnings[0], [t.name for t in kind.treatments]
    items = tuple(
        Result(
            statistic=name,
            rebin=bins.factor,
            separation="s",
            components=(Component("xi", 0, bins.edges),),
            covariances={"sample": sampled(sample_covariance(xi), len(xi))},
            estimate="sample",
            mocks=study.mocks,
            samples=xi,
            mean=xi.mean(axis=0),
            group=name,
            details={"xi": xi, "seconds": seconds},
        )
        for name, xi, seconds in zip(names, study.xi, study.seconds, strict=True)
    )
    details = {"campaign/mocks": study.mocks, "campaign/points": study.points}
    facts = {
        "m": kind.subsurvey.randoms.m,
        "mocks": len(study.mocks),
        "notes": json.dumps(study.notes),
    }
    return Results(
        items,
        details=details | {"s_edges": bins.edges, "pair_fraction": study.pair_fraction},
        facts=facts | {"estimators": json.dumps(names), "screening": study.screening.to_json()},
    )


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
