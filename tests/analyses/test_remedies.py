"""A verdict advises only what the campaign accepts, and blames no check that did not run."""

import json
from pathlib import Path

import numpy as np
import pytest

from campaigns import counted, method_of, record_of, settings, write_mocks
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.report.remedies import Remedies
from lincov.analyses.three_point.checks import what_is_open

pytestmark = pytest.mark.usefixtures("scratch")


def record_of_tables(rows):
    np.savetxt("xi.txt", rows)
    campaign = counted(
        {
            "output": "out",
            "mocks": {"source": "xi_tables", "path": "xi.txt", "count": len(rows)},
            "binning": {"s": {"max": rows.shape[1], "width": 1}},
        }
    )
    return record_of(campaign)


@pytest.mark.parametrize("mocks", [4, 45])
def test_tables_are_advised_no_key_that_they_refuse(mocks):
    text = json.dumps(record_of_tables(np.random.default_rng(1).normal(size=(mocks, 50))))
    for refused in ("randoms.", "analysis.rebin", "mocks.count", "full M"):
        assert refused not in text
    assert "more mocks" in text


def test_an_element_that_never_varies_is_no_disagreement():
    rows = np.random.default_rng(1).normal(size=(45, 6)) * [0, 1, 1, 1, 1, 1]
    record = record_of_tables(rows)
    failed = [check["name"] for check in record["checks"] if check["status"] == "fail"]
    assert failed == ["rebin_1/positive_definite"]
    assert "NaN" not in json.dumps(record)


def test_a_higher_count_is_advised_only_where_the_files_are_there():
    given = settings(mocks=write_mocks("m", 8, points=10), mocks__count=5, mocks__exclude=[1])
    for path in ("m/mock_{id}.npy", "m/mock_*.npy"):
        remedies = Remedies(method_of(make_campaign(settings(given, mocks__path=path))), 4)
        assert remedies.more_mocks(7) == "set mocks.count to 8 or more"
        assert remedies.more_mocks(8) == "provide 8 or more mocks"
    assert not Path("m/mock_8.npy").exists()


def test_with_infinite_m_the_advice_begins_with_a_finite_one():
    campaign = make_campaign(settings(mocks__count=50, randoms={"m": float("inf")}))
    assert (
        Remedies(method_of(campaign), 50).full_mocks(20, 40).startswith("set randoms.m to a finite")
    )


def test_a_joint_covariance_that_was_not_tested_is_not_said_to_disagree():
    assert "could not be fully tested" in what_is_open({"pass"}, {"not run"})
    assert "does not" in what_is_open({"pass"}, {"pass", "fail"})
    assert what_is_open({"pass"}, {"pass"}) is None
