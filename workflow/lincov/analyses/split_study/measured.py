"""A split study's xi by mock and estimator: from the store to Results, and back."""

import json
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.mocks.prediction import affordable_mocks, fractions_of
from lincov.analyses.split_study.counts import StudyCounts
from lincov.analyses.suspects.notes import Notes, mocks_in
from lincov.analyses.suspects.screening import Screen, Screening
from lincov.covariance.random_theory import RandomTheory
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import isotropic
from lincov.estimators.triplets import Fractions
from lincov.measuring.empty_bins import EmptyBins
from lincov.report.wording import BUILD_AGAIN
from lincov.results.components import Component
from lincov.results.measurements import MockRows, Rows
from lincov.results.result import Result
from lincov.results.results import Results, within
from lincov.sources.subsurvey import Subsurvey
from lincov.store.counts import StoredCounts

_REPEATS, _MOCKS, _CENTRES = 6, 3, 3000  # the theory is measured so often, to learn its own error
_FRACTIONS = [field.name for field in fields(Fractions) if field.name != "statistic"]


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

    @property
    def typical_points(self) -> float:
        """So many in every mock would have the same shot noise of pairs."""
        return float(np.mean(self.points**-2.0) ** -0.5)


def measure_study(kind: StudyCounts, in_store: StoredCounts) -> Results:
    """A Result for each treatment, under its name, and the theory that it is compared with."""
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
    items = []
    for name, rows, times in zip(names, np.swapaxes(xi, 0, 1), np.transpose(seconds), strict=True):
        measurements = MockRows({"full": Rows(np.array(mocks), rows)})
        result = Result(
            statistic=name,
            rebin=bins.factor,
            separation="s",
            components=(Component("xi", 0, bins.edges),),
            covariances=measurements.covariances(),
            estimate="sample",
            mocks=np.array(mocks),
            samples=rows,
            mean=rows.mean(axis=0),
            group=name,
            details={"xi": rows, "seconds": times},
            measurements=measurements,
        )
        items.append(result)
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
    results = Results(tuple(items), details=details, facts=facts)
    return results + _measure_theories(subsurvey, study_in(results))


def study_in(results: Results) -> StudyResults:
    details, facts = results.details, results.facts
    items = [results.select(statistic=name) for name in json.loads(facts["estimators"])]
    return StudyResults(
        mocks=details["campaign/mocks"],
        points=details["campaign/points"],
        xi=np.array([item.samples for item in items]),
        seconds=np.array([item.details["seconds"] for item in items]),
        pair_fraction=details["pair_fraction"],
        notes=tuple(json.loads(facts["notes"])),
        screening=Screening.from_json(facts.get("screening", "{}")),
    )


def _measure_theories(subsurvey: Subsurvey, study: StudyResults) -> Results:
    """Each from other mocks and other randoms. Without them there are results, but no report."""
    repeats = min(_REPEATS, len(study.mocks))
    details: dict[str, Floats] = {}
    try:
        for k, part in enumerate(np.array_split(study.mocks, repeats)):
            mocks = affordable_mocks(subsurvey, part.tolist(), _MOCKS)
            found = fractions_of(
                subsurvey, mocks, study.pair_fraction, study.typical_points, _CENTRES
            )
            details |= {f"theory/{k}/{name}": getattr(found, name) for name in _FRACTIONS}
    except LincovError as error:
        return Results((), facts={"no_theory": str(error).rstrip(".")})
    return Results((), details=details, facts={"theory/repeats": repeats})


def theories_in(results: Results, study: StudyResults) -> list[RandomTheory]:
    if reason := results.facts.get("no_theory"):
        raise LincovError(f"The theory was not measured: {reason}. {BUILD_AGAIN}.")
    edges, xi = results.details["s_edges"], study.xi[0].mean(axis=0)[:, None]
    stored = [
        within(f"theory/{k}/", results.details) for k in range(results.facts["theory/repeats"])
    ]
    return [
        RandomTheory(edges, study.typical_points, xi, Fractions(isotropic(), **x)) for x in stored
    ]
