"""Joint covariances of campaigns: of their redshift bins, and of two campaigns' results."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import lincov
from campaigns import call, counted, printed, settings, stored_files
from gaussian import EDGES, PEAKED, S, box_covariance, draw
from lincov.analyses.campaign import make_campaign

pytestmark = pytest.mark.xdist_group("joined")
MOCKS, SHARE = 20, 0.6
JOINT = {"output": "joint", "join": {"pre": {"campaign": "pre.yaml"}, "post": {"campaign": "post"}}}


def write(given, path):
    """The blocks keep their order."""
    Path(path).write_text(yaml.safe_dump(given, sort_keys=False))
    return path


def of_tables(name, **changes):
    given = {
        "output": name,
        "mocks": {"source": "xi_tables", "path": f"{name}_{{id}}.txt", "count": MOCKS},
        "binning": {"s": {"edges": EDGES.tolist()}, "mu_bins": 10},
        "analysis": {"multipoles": [0, 2], "estimate": "fitted"},
    }
    return settings(given, **changes)


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """Two campaigns of tables, whose vectors have a known correlation."""
    folder = tmp_path_factory.mktemp("joined")
    truth = np.kron([[1, SHARE], [SHARE, 1]], box_covariance())
    vectors = np.tile(PEAKED, 2) + draw(np.random.default_rng(1), truth, MOCKS)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, rows in zip(("pre", "post"), np.hsplit(vectors, 2), strict=True):
            for mock, row in enumerate(rows):
                table = np.column_stack([S, *row.reshape(2, -1)])
                np.savetxt(f"{name}_{mock}.txt", table, header="s xi0 xi2")
            write(of_tables(name), f"{name}.yaml")
            counted(of_tables(name)).build_results()
    return folder, vectors


@pytest.fixture
def vectors(measured, scratch):
    shutil.copytree(measured[0], ".", dirs_exist_ok=True)
    return measured[1]


def test_two_campaigns_are_joined_with_their_own_cuts_and_reported(vectors):
    cuts = {"multipoles": [0], "s_range": [45, None]}
    write(settings(JOINT, join__post={"campaign": "post"} | cuts), "joint.yaml")
    before = stored_files("pre")
    said = printed("run", "joint.yaml")
    assert "CAUTION: The fitted covariance" in said
    assert "pre has no report" in said
    results = lincov.open_results("joint.yaml")
    result = results.select()
    assert result.labels == ("pre:xi0", "pre:xi2", "post:xi0")
    np.testing.assert_allclose(result.samples, vectors[:, np.r_[:24, 27:36]])
    record = json.loads(Path("joint/validation.json").read_text())
    (row,) = record["correlations"]
    assert row["fitted"] == pytest.approx(SHARE, abs=3 * (1 - SHARE**2) / (MOCKS * 9) ** 0.5)
    assert {"rebin_1/fitted/cross/pre/post/sum"} < {check["name"] for check in record["checks"]}
    assert Path("joint/figures/02_between.png").exists()
    assert stored_files("pre") == before

    assert "Nothing to do" in printed("run", "joint.yaml")
    printed("export", "joint.yaml", "--parameters", 3, "--output", "fit")
    np.testing.assert_allclose(np.load("fit/covariance.npy"), result.corrected_covariance(3))
    assert "blocks='pre' or 'post'" in printed("export", "joint.yaml", "--format", "lsstypes")

    keys = yaml.safe_load(Path("joint.yaml").read_text())
    write(keys | {"join": dict(reversed(keys["join"].items()))}, "reversed.yaml")
    assert "still to be built" in printed("status", "reversed.yaml")

    counted(of_tables("post", mocks__exclude=[3])).build_results()
    assert "still to be built" in printed("status", "joint.yaml")
    printed("export", "joint.yaml")
    assert 3 not in lincov.open_results("joint").select().mocks
    assert not Path("joint/validation.json").exists()


def test_a_block_is_compressed_after_the_joint_fit(vectors):
    write(settings(JOINT, join__post__compress=["amplitude"]), "joint.yaml")
    assert "'parameters'" in printed("export", "joint.yaml", "--format", "lsstypes")
    result = lincov.open_results("joint").select()
    assert result.labels == ("pre:xi0", "pre:xi2", "post:amplitude")
    assert result.mean[-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"join__pre__campaign": "absent.yaml"}, "join.pre.campaign: absent.yaml: No such file"),
        ({"join__pre__srange": [1, 2]}, "Did you mean join.pre.s_range"),
        ({"join__pre__redshift_bins": ["z1"]}, "join.pre: There is no redshift_bin 'z1'"),
        ({"join__pre__s_range": {4: [30, 90]}}, "join.pre: There is no key for s_range 4"),
        ({"mocks": {"source": "poisson"}}, "mocks: unknown key"),
        ({"output": "post"}, "is that of another campaign"),
        ({"analysis__estimate": "lc"}, "There is no estimate lc"),
    ],
)
def test_a_wrong_joining_campaign_is_refused_and_nothing_is_lost(vectors, changes, message):
    before = Path("post/covariance.h5").read_bytes()
    with pytest.raises(SystemExit, match=message):
        call("run", write(settings(JOINT, **changes), "joint.yaml"))
    assert Path("post/covariance.h5").read_bytes() == before


def test_results_that_their_campaign_file_has_outdated_are_not_joined(vectors):
    write(of_tables("pre", analysis__s_min=45), "pre.yaml")
    with pytest.raises(SystemExit, match=r"other analysis than pre\.yaml has now\. Run that"):
        call("run", write(JOINT, "joint.yaml"))


@pytest.mark.parametrize(("estimate", "status"), [("fitted", "pass"), (None, "caution")])
def test_joint_bins_are_fitted_where_their_sample_covariance_is_singular(vectors, estimate, status):
    given = of_tables(
        "bins",
        redshift_bins={"pre": [0.2, 0.5], "post": [0.4, 0.6]},
        mocks__path="{redshift_bin}_{id}.txt",
        analysis__joint_bins=True,
        analysis__estimate=estimate,
    )
    counted(given).build_results()
    joint = make_campaign(given).chapters()[-1].record
    assert joint["verdict"]["status"] == status
    assert ("analysis.estimate: fitted" in joint["verdict"]["summary"]) == (estimate is None)
    assert not [c for c in joint["checks"] if c["status"] == "fail" and not c["apart"]]
    result = lincov.open_results("bins").select(redshift_bin="joint")
    assert result.estimate == (estimate or "sample")
    parts = {name: lincov.open_results(name).select() for name in ("pre", "post")}
    expected = lincov.join(parts, estimate="fitted").covariance()
    np.testing.assert_allclose(result.covariance("fitted"), expected, rtol=1e-3)


def test_a_join_is_outdated_once_a_part_is_built_again(vectors):
    assert "has no report" in printed("export", write(JOINT, "joint.yaml"))
    make_campaign(of_tables("post", mocks__exclude=[3])).build_results()
    with pytest.warns(UserWarning, match="was built from an earlier .*post/covariance.h5"):
        lincov.open_results("joint.yaml")


def test_an_export_may_cut_a_whole_block_away(vectors):
    given = settings(JOINT, join__pre__s_range=[EDGES[0].item(), EDGES[5].item()])
    with pytest.warns(UserWarning, match="No bin of pre:xi0, pre:xi2"):
        said = printed("export", write(given, "joint.yaml"), "--s-range", EDGES[6], EDGES[-1])
    assert "elements of post:xi0, post:xi2" in said


def test_a_saved_vector_of_all_redshift_bins_is_joined(vectors):
    replace(lincov.open_results("pre").select(), redshift_bin="joint").save("saved.h5")
    call("export", write(settings(JOINT, join__pre__campaign="saved.h5"), "joint.yaml"))
    assert lincov.open_results("joint").select().blocks == ("pre", "post")


def test_a_campaign_file_that_may_mean_two_folders_says_which_it_takes(vectors):
    shutil.copytree("pre", "other/pre")
    shutil.copy("pre.yaml", "other")
    with pytest.warns(UserWarning, match="may mean other/pre or pre, which is taken"):
        lincov.open_results("other/pre.yaml")
