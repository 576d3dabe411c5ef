"""A report needs covariance.h5, and neither the store nor any input file."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from campaigns import DATA, SMALL, SURVEY, TRIPLETS, counted, printed, settings, write, write_mocks
from lincov import LincovError
from lincov.analyses import campaign as campaigns

pytestmark = pytest.mark.usefixtures("scratch")


def of_files():
    np.savetxt("derivatives.txt", np.random.default_rng(0).random((6, 2)), header="a b")
    return settings(mocks=write_mocks("mocks", 24), analysis__derivatives="derivatives.txt")


CAMPAIGNS = {
    "files, with derivatives": of_files,
    "a calibrated release": lambda: settings(
        SURVEY,
        mocks__count=10,
        regions=["N", "S"],
        redshift_bins={"near": [0.03, 0.05], "far": [0.04, 0.06]},
        data={"source": "poisson"},
        randoms={"m": 2},
        analysis={"multipoles": [0], "joint_bins": True, "calibrate": True},
    ),
    "a split study": lambda: settings(
        method="split_study", binning__mu_bins=None, randoms={"m": 4}, analysis=None
    ),
    "a jackknife": lambda: settings(DATA, analysis__estimate="jackknife"),
    "the integrals": lambda: DATA,
    "zeta": lambda: TRIPLETS,
}
WITH_INTEGRALS = pytest.mark.xdist_group("integrals")


def only_the_results_are_left():
    shutil.move("out/covariance.h5", "covariance.h5")
    for path in Path().iterdir():
        if path.is_dir():
            shutil.rmtree(path)
        elif path.name != "covariance.h5":
            path.unlink()
    Path("out").mkdir()
    shutil.move("covariance.h5", "out")


def content(chapters):
    """The records, and the caption of each figure or why there is none."""
    figures = [f for c in chapters[:2] for part in c.sections.values() for f in part.figures]
    drawn = {name: draw() for name, _, draw in figures}
    captions = {name: getattr(drawing, "caption", drawing) for name, drawing in drawn.items()}
    return [chapter.record for chapter in chapters], captions


@pytest.mark.parametrize(
    "name",
    [
        *("files, with derivatives", "a split study", "a jackknife"),
        pytest.param("the integrals", marks=WITH_INTEGRALS),
        pytest.param("zeta", marks=[WITH_INTEGRALS, pytest.mark.slow]),
        pytest.param("a calibrated release", marks=pytest.mark.slow),
    ],
)
def test_every_analysis_reports_the_same_without_its_counts_and_files(name):
    campaign = counted(given := CAMPAIGNS[name]())
    campaign.build_results()
    expected = content(campaign.chapters())
    only_the_results_are_left()
    assert content(campaigns.make_campaign(given).chapters()) == expected


def test_the_command_draws_results_that_were_copied_without_their_counts(monkeypatch):
    counted(given := settings(SMALL, randoms__full_count=0)).build_results()
    only_the_results_are_left()
    before = Path("out/covariance.h5").read_bytes()
    assert "out has no counts, so the report is of its" in printed("report", write(given))
    assert json.loads(Path("out/validation.json").read_text())["mocks"] == 6
    assert Path("out/covariance.h5").read_bytes() == before

    with pytest.raises(LincovError, match="was built with other analysis, and there are no counts"):
        campaigns.make_campaign(settings(given, analysis__rebin=[3])).has_results_without_counts()
    monkeypatch.setattr(campaigns, "RESULTS_REVISION", 0)
    with pytest.raises(LincovError, match="is from another release"):
        campaigns.make_campaign(given).has_results_without_counts()
