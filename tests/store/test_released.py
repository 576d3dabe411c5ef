"""Campaigns as a release stored them, among them each example of config/."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from campaigns import ROOT, counted, matrices, printed
from lincov import open_results
from lincov.analyses.campaign import load_campaign
from lincov.measuring.rank_group import Alone

pytestmark = pytest.mark.usefixtures("scratch")
FOLDERS = sorted(ROOT.glob("tests/stored/*/"))


def counts_and_epochs():
    return {p: (p.stat().st_ino, p.stat().st_mtime_ns) for p in Path("out").glob("counts/**/*.h5")}


def assert_close(ours, theirs, has_epochs, name):
    # Epochs are added up in float32, whose last digits differ between CPUs.
    floor = 1e-4 * np.nanmax(np.abs(theirs), initial=0) if has_epochs else 1e-15
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=floor, err_msg=name)


def description(result):
    edges = [component.edges.tolist() for component in result.components]
    names = result.statistic, result.quantity, result.separation, result.labels, result.ells
    return names, result.rebin, edges, result.estimate, result.mocks.tolist()


def numbers(result):
    """By name. What a result lacks is left out."""
    found = {"samples": result.samples, "mean": result.mean, "observed": result.observed}
    for name, covariance in result.covariances.items():
        found[name] = covariance.matrix
        found[f"{name} precision"] = covariance.precision
        if covariance.errors:
            found[f"{name} errors"] = covariance.errors.element_variance()
    return {name: values for name, values in found.items() if isinstance(values, np.ndarray)}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_campaign_stored_by_a_release_opens_whole_and_is_not_counted_again(folder):
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    campaign, stored = load_campaign(Path("campaign.yaml")), counts_and_epochs()
    datasets, opened = matrices(), open_results("campaign.yaml")
    (sample,) = campaign.subsurveys
    if not sample.observed:
        assert opened.select().mocks.tolist() == list(sample.mocks)
    assert all(stage.for_results().progress(verify=True)[1] for stage in campaign.stages)
    assert campaign.scan_store(verify=True)[sample].missing == []

    for mock in sample.mocks:
        campaign.counter(0, 1, Alone()).complete(mock)
    for stage in campaign.stages:
        stage.for_results().run(1, Alone(), print)
    campaign.build_results()
    assert counts_and_epochs() == stored
    rebuilt, has_epochs = matrices(), bool(campaign.stages)
    for name, values in datasets.items():
        if "/errors/" not in name:  # these may share a dataset with others, and are compared below
            assert_close(rebuilt[name], values, has_epochs, name)
    for ours, theirs in zip(open_results("out"), opened, strict=True):
        assert description(ours) == description(theirs)
        assert numbers(ours).keys() == numbers(theirs).keys()
        for name, values in numbers(theirs).items():
            assert_close(numbers(ours)[name], values, has_epochs, f"{ours.group}: {name}")


def test_epochs_of_an_unsmoothed_xi_are_warned_of_until_a_run_adds_better_ones_beside_them():
    shutil.copytree(ROOT / "tests/stored/format-1-data", ".", dirs_exist_ok=True)
    stored, export = counts_and_epochs(), ("export", "campaign.yaml", "--output", "e")
    assert "`lincov run` improves them" in printed(*export)
    (stage,) = load_campaign(Path("campaign.yaml")).stages
    assert stage.progress(verify=True) == (0, False)  # so a run has work to do

    counted(yaml.safe_load(Path("campaign.yaml").read_text())).build_results()
    now = counts_and_epochs()
    assert stored.items() < now.items()
    assert {path.parent.name for path in now.keys() - stored.keys()} == {stage.store().folder.name}
    assert "improves them" not in printed(*export)
