"""`method: sample`, and the verdict's word on a sample covariance."""

import numpy as np
import pytest

import lincov
from campaigns import counted, matrices, record_of, settings, stored_files

pytestmark = pytest.mark.usefixtures("scratch")


def test_it_takes_over_the_references_counts_and_gives_their_covariance():
    counted(settings(randoms__full_count=6)).build_results()
    reference, before = matrices(), stored_files()
    record = record_of(counted(settings(method="sample")))
    assert stored_files() == before
    result = lincov.open_results("out").select()
    assert result.estimates == ("sample",)
    np.testing.assert_array_equal(result.samples, reference["rebin_1/samples/full"])
    np.testing.assert_allclose(result.covariance(), np.cov(result.samples.T))
    assert "full_count" not in str(record["verdict"])


def test_alone_it_counts_one_file_a_mock():
    counted(settings(method="sample", mocks__count=2))
    assert [name.rpartition(".")[0][-3:] for name in stored_files()] == [".m4", ".m4"]


@pytest.mark.parametrize(
    ("full_count", "words"),
    [(0, "`method: sample` counts them"), (30, "take its estimate `sample`")],
)
def test_a_verdict_points_to_a_sample_covariance_that_can_be_inverted(full_count, words):
    given = settings(mocks__count=30, mocks__density=5e-4, randoms__full_count=full_count)
    verdict = record_of(counted(settings(given, analysis__rebin=[1])))["verdict"]
    assert "analysis.estimate: fitted" in verdict["summary"]
    assert words in " ".join(verdict["details"])


@pytest.mark.parametrize("method", ["sample", "lc", "infinite"])
def test_a_cpu_clock_that_never_ticks_gives_a_report_without_times(method, monkeypatch):
    monkeypatch.setattr("time.process_time", lambda: 1.0)
    record = record_of(counted(settings(method=method)))
    assert {row["more_cpu_hours"] for row in record["accuracy"]} == {None}
