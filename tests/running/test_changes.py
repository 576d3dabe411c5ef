"""`lincov status` names the key or the file that makes a campaign count again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import histories
from campaigns import ROOT, counted, printed, settings, write
from campaigns import SURVEY as GENERATED
from histories import SURVEY, write_all

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")


@pytest.fixture(autouse=True)
def files(scratch):
    write_all(np.random.default_rng(0))


def changes(keys):
    found = json.loads(printed("status", write(keys), "--json"))["changes"]
    return [text.removeprefix("To count again: ") for text in found]


def named(keys):
    return [text.partition(" changed")[0] for text in changes(keys)]


def test_each_key_that_names_another_store_is_named_alone():
    counted(SURVEY)
    for key, value in {
        "seed": 2,
        "line_of_sight": "bisector",
        "binning.s": {"max": 30, "width": 6},
        "binning.mu_bins": 3,
        "cosmology.omega_m": 0.31,
        "cosmology.w0": -0.9,
        "geometry.redshift_range": [0.2, 0.22],
        "mocks.weight": "none",
        "mocks.cuts": {"mass": [0.2, None]},
        "randoms.weight": "none",
        "randoms.ma": 0.5,
        "pairs.theta_min": 0.1,
        "tracer2": {"cuts": {"mass": [0.4, None]}},
    }.items():
        assert named(settings(SURVEY, **{key.replace(".", "__"): value})) == [key]
    assert "\nTo count again: seed changed. " in printed("status", write(settings(SURVEY, seed=2)))


def test_of_several_stores_the_nearest_is_compared():
    counted(settings(SURVEY, seed=2))
    counted(settings(SURVEY, seed=3, line_of_sight="bisector"))
    assert named(settings(SURVEY, seed=2, randoms__ma=0.5)) == ["randoms.ma"]


def test_the_limits_of_a_redshift_bin_are_named_by_their_key():
    counted(keys := settings(GENERATED, mocks__count=2, redshift_bins={"a": [0.03, 0.05]}))
    assert named(settings(keys, redshift_bins__a=[0.03, 0.06])) == ["a: redshift_bins"]


def test_keys_that_change_only_some_counts_are_named():
    counted(keys := settings(SURVEY, randoms__full_count=2))
    assert changes(settings(keys, randoms__m=3)) == ["randoms.m changed, for mocks 0, 1."]
    assert named(settings(SURVEY, method="sample", randoms__full_count=0)) == ["method"]


def test_the_multipoles_of_tables_are_named_by_their_key():
    np.savez("all.npz", xi0=np.eye(3), xi2=np.eye(3))
    keys = {
        "output": "out",
        "mocks": {"source": "xi_tables", "path": "all.npz", "count": 3},
        "binning": {"s": {"max": 30, "width": 10}, "mu_bins": 3},
        "analysis": {"multipoles": [0]},
    }
    counted(keys)
    assert named(settings(keys, analysis__multipoles=[0, 2])) == ["analysis.multipoles"]


def test_what_was_never_counted_or_is_not_counted_again_has_no_reason():
    assert changes(SURVEY) == []
    counted(SURVEY)
    for more in (
        {"mocks__count": 5},
        {"data": {"path": "data.npy"}},
        {"randoms__full_count": 1},
        {"cosmology__h": 0.7},
        {"binning__s__width": 16},
    ):
        assert changes(settings(SURVEY, **more)) == []


def test_a_file_that_has_changed_or_has_taken_anothers_place_is_named():
    counted(SURVEY)
    other = settings(SURVEY, randoms__path=["shared_0.npy", "shared_2.npy"])
    assert changes(other) == ["shared_2.npy changed, for mocks 0 to 3."]
    histories.write(Path("mock_2.npy"), np.random.default_rng(1))
    assert changes(SURVEY) == ["mock_2.npy changed, for mock 2."]


def test_a_released_store_gives_the_key_and_the_file_too():
    stored = ROOT / "tests/stored/format-1-lists"
    shutil.copytree(stored, ".", dirs_exist_ok=True, copy_function=shutil.copy)
    keys = yaml.safe_load(Path("campaign.yaml").read_text())
    assert named(settings(keys, cosmology__omega_m=0.25)) == ["cosmology.omega_m"]
    histories.write(Path("mock_1.npy"), np.random.default_rng(1))
    assert changes(keys) == ["mock_1.npy changed, for mock 1."]


@pytest.mark.parametrize("section", ["data", "mocks"])
def test_a_key_is_named_that_parts_the_data_from_the_store_of_their_mocks(section):
    alike = settings(
        SURVEY, mocks__weight="weight", data={"path": "mock_0.npy", "weight": "weight"}
    )
    assert len({subsurvey.store.folder for subsurvey in counted(alike).subsurveys}) == 1
    assert named(settings(alike, **{f"{section}__weight": "none"})) == [f"{section}.weight"]
