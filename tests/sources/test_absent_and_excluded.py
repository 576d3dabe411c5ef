"""Mocks that are missing, unreadable or left out."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from campaigns import (
    built_mocks,
    call,
    counted,
    matrices,
    sample_of,
    settings,
    stored_files,
    stored_of,
    subsurvey_from,
    write,
    write_mocks,
)
from lincov import LincovError
from lincov.running.backlog import Backlog
from lincov.running.failures import FailureLines
from lincov.sources.absent import absent_mocks

pytestmark = pytest.mark.usefixtures("scratch")


@pytest.mark.parametrize("entries", [[1, 4], ["mock_1.npy", "m/mock_4.npy"], ["0001", 4, 4]])
def test_excluded_mocks_leave_the_others_as_they_were(entries):
    given = settings(mocks=write_mocks("m", 6))
    counted(given).build_results()
    whole, before = matrices(), stored_files()
    counted(settings(given, mocks__exclude=entries)).build_results()
    found = matrices()
    assert stored_files() == before
    assert found["campaign/mocks"].tolist() == [0, 2, 3, 5]
    xi12 = "rebin_1/samples/xi12"
    np.testing.assert_array_equal(found[xi12], whole[xi12][[0, 2, 3, 5]])
    full = whole["rebin_1/samples/full"][[0, 2]]
    np.testing.assert_allclose(found["rebin_1/sample"], np.cov(full.T), rtol=1e-12)


def test_an_excluded_mock_needs_no_file():
    given = settings(mocks=write_mocks("m", 4), mocks__exclude=["mock_0.npy"])
    Path("m/mock_0.npy").unlink()
    campaign = counted(given)
    assert absent_mocks(sample_of(campaign), sample_of(campaign).mocks) == {}
    assert len(built_mocks(campaign).preview) > 0


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([6], "no mock 6. The numbers run from 0 to 5"),
        (["mock_9.npy"], "mock_9.npy is no file of any mock"),
        (["k_1.npy"], "k_1.npy is no file of any mock"),
        ([0, 1, 2, 3, 4], "fewer than the 2 mocks"),
    ],
)
def test_an_exclusion_that_names_no_mock_is_refused(entries, message):
    with pytest.raises(LincovError, match=f"mocks.exclude: .*{message}"):
        counted(settings(mocks=write_mocks("m", 6), mocks__exclude=entries))


def test_a_path_that_is_wrong_for_all_mocks_is_one_error():
    sample = subsurvey_from(settings(mocks=write_mocks("m", 5), mocks__path="n/mock_{id}.npy"))
    with pytest.raises(LincovError, match="5 of the 5 mocks are missing") as caught:
        absent_mocks(sample, sample.mocks)
    assert str(caught.value).count("n/mock_") == 1


def test_many_failures_of_one_kind_take_few_lines():
    lines = FailureLines()
    failures = {str(mock): f"m/mock_{mock}.npy: no column x." for mock in range(50)}
    assert len(lines.new(failures)) == 3
    assert lines.new(failures) == []
    assert lines.rest() == ["mocks 3 to 49 failed likewise."]


def test_plan_names_missing_and_unreadable_mocks_and_forecasts_the_rest(capsys):
    write(settings(mocks=write_mocks("m", 30, points=600), mocks__exclude=[7]))
    Path("m/mock_0.npy").write_bytes(b"")
    Path("m/mock_28.npy").unlink()
    call("plan", "campaign.yaml", "--json")
    ahead = json.loads(capsys.readouterr().out)
    assert list(ahead["unusable_mocks"]) == ["0", "28"]
    assert ahead["points"] == 600
    call("plan", "campaign.yaml")
    said = capsys.readouterr().out
    assert "mock 28: m/mock_28.npy: No such file" in said
    assert "mocks.exclude to [0, 7, 28]" in said


def test_a_mock_whose_file_is_deleted_stays_and_is_named_with_the_setting_that_drops_it(capsys):
    given = settings(mocks=write_mocks("m", 6), mocks__exclude=[1])
    counted(given).build_results()
    call("run", write(given), "--until", "covariance")
    assert "absent" not in capsys.readouterr().err
    Path("m/mock_4.npy").unlink()
    for command in (["run", "--until", "covariance"], ["status"], ["status", "--json"]):
        call(*command, "campaign.yaml")
        said = "".join(capsys.readouterr())
        assert "files of mock 4 are absent (m/mock_4.npy)" in said
        assert "set mocks.exclude to [1, 4]" in said
    assert matrices()["campaign/mocks"].tolist() == [0, 2, 3, 4, 5]


def test_no_exclusion_is_advised_where_all_files_are_absent():
    campaign = counted(settings(mocks=write_mocks("m", 7)))
    shutil.rmtree("m")
    (warning,) = Backlog.of(campaign, verify=False).warnings()
    assert "mocks 0 to 6 are absent (m/mock_0.npy, " in warning
    assert "exclude" not in warning


@pytest.mark.parametrize("command", ["run", "status", "plan"])
def test_a_count_far_beyond_the_files_is_one_error_and_writes_nothing(command, capsys):
    write(settings(mocks=write_mocks("m", 14, points=10), mocks__count=1_000_000))
    with pytest.raises(SystemExit) as caught:
        call(command, "campaign.yaml")
    said = f"{caught.value}{capsys.readouterr().err}"
    assert "mocks.count is 1,000,000, but 14 files match m/mock_{id}.npy" in said
    assert not Path("out").exists()


def test_exclusions_leave_two_mocks_for_b():
    given = settings(method="infinite", mocks__count=12, randoms__full_count=0)
    for excluded, with_lc in ([], [0, 1, 10]), ([0], [1, 10]), ([0, 1, 3], [2, 10]):
        in_store = stored_of(counted(settings(given, mocks__exclude=excluded)))
        assert list(in_store.files["lc"]) == with_lc
