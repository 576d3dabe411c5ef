"""A new analysis is its own code, its part of the schema, and one line in the table."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import lincov
from campaigns import call, counted, settings, stored_files, write
from lincov.analyses.analysis import Analysis
from lincov.analyses.blocks.estimators import ESTIMATORS
from lincov.analyses.table import ANALYSES
from lincov.measuring.kind import CountKind
from lincov.report.section import Section
from lincov.report.verdict import PASS, Check, Topic, Verdict
from lincov.results.components import Component
from lincov.results.covariances import Covariance, sampled
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.schema import schema
from lincov.store.measurement import Count

pytestmark = pytest.mark.usefixtures("scratch")
SCHEMA = {"type": "object", "properties": {"slices": {"type": "integer", "minimum": 1}}}


@dataclass(frozen=True)
class SliceSettings:
    slices: int


class SliceCounts(CountKind):
    """The points in slices across the x axis."""

    name, cost = "slices", 0.0

    def __init__(self, sample, slices):
        super().__init__(sample)
        self.edges = np.linspace(0, sample.geometry.size[0], slices + 1)

    @property
    def suffix(self):
        return f"slices-{len(self.edges) - 1}"

    def count(self, mock):
        return {"slices": Count(np.histogram(mock.catalogs[0].positions[:, 0], self.edges)[0], 1)}


class SliceAnalysis(Analysis):
    name = "toy"

    def __init__(self, sample, section):
        self.subsurvey, self.kinds = sample, (SliceCounts(sample, section.slices),)

    @classmethod
    def of(cls, sample):
        section = sample.settings.section("toy", SliceSettings)
        return cls(sample, section) if section else None

    def results(self, in_stores):
        in_store = in_stores[self.subsurvey]
        mocks = np.array(list(in_store.files["slices"]))
        counts = np.array([in_store.load("slices", m).counts["slices"].pairs for m in mocks], float)
        components = (Component("points", None, self.kinds[0].edges),)
        covariances = {"sample": sampled(np.cov(counts.T), len(mocks))}
        mean = counts.mean(axis=0)
        result = Result(
            "slices", 1, "x", components, covariances, "sample", mocks, counts, mean, group="toy"
        )
        return Results((result,))

    def report(self, results):
        total = float(results.select(statistic="slices").mean.sum())
        check = Check("total", total, "any", PASS, Topic.AGREEMENT, "Points in all slices")
        Path("toy.html").write_text("<h2>{{ section.title }}: {{ record.toy.total }}</h2>")
        verdict = Verdict(PASS, "All is well.", [], None)
        return Section("Slices", verdict, [check], Path("toy.html"), record={"total": total})


@pytest.fixture
def with_toy(monkeypatch):
    monkeypatch.setitem(schema()["properties"], "toy", SCHEMA)
    ANALYSES.append(SliceAnalysis)
    yield
    ANALYSES.remove(SliceAnalysis)


@pytest.mark.usefixtures("with_toy")
def test_a_toy_analysis_is_counted_planned_stored_reported_and_opened(capsys, monkeypatch):
    monkeypatch.setattr(
        "lincov.analyses.mocks.report.section._figures", lambda *_: []
    )  # they take seconds
    counted(settings(mocks__count=3))
    before, given = stored_files(), settings(mocks__count=3, toy={"slices": 4})
    call("status", write(given), "--json")
    assert json.loads(capsys.readouterr().out)["done"] == 0
    call("plan", "campaign.yaml")
    assert "slices" in capsys.readouterr().out
    campaign = counted(given)
    assert before.items() < stored_files().items()
    assert len(stored_files()) == len(before) + 3
    call("report", "campaign.yaml")

    result = lincov.open_results("out").select(statistic="slices", s_range=(40, 80))
    x = campaign.subsurveys[0].load(2, 0).positions[:, 0]
    assert result.samples[2].sum() == np.count_nonzero(x >= 40)
    record = json.loads(Path("out/validation.json").read_text())
    assert record["toy"]["total"] == pytest.approx(1152)
    assert record["checks"][-1]["name"] == "toy/total"
    assert "<h2>Slices: 1152" in Path("out/report.html").read_text()


def test_a_toy_estimator_is_stored_and_opened(monkeypatch):
    def diagonal(method, blocks, m, found):
        matrix = np.diag(blocks[0].samples.var(axis=0, ddof=1))
        return {"diagonal": Covariance(matrix, refusal="It is a toy.")}

    monkeypatch.setitem(ESTIMATORS, "diagonal", diagonal)
    counted(settings(randoms__full_count=0)).build_results()
    result = lincov.open_results("out").select(ells=[2])
    expected = np.diag(result.samples.var(axis=0, ddof=1))
    np.testing.assert_allclose(result.covariance("diagonal"), expected)
