"""Joined blocks in lsstypes' files."""

from pathlib import Path

import numpy as np
import pytest

import lincov
import lsstypes_files as files
from campaigns import counted, printed, settings, write
from lincov import Block, LincovError, join
from lincov.exchange.of_result import export_result

pytestmark = [
    pytest.mark.usefixtures("scratch", "unfitted"),
    pytest.mark.filterwarnings("ignore:desilike takes no number of mocks"),
]
S = np.arange(20.0, 70, 10)
DESI = {"pre": "correlation2", "post": "correlation2recon"}


@pytest.fixture
def block():
    """Makes blocks of random numbers: multipoles, or parameters if there are labels."""
    random = np.random.default_rng(0)

    def made(name, labels=None, statistic="correlation", edges=S, ells=(0, 2), **options):
        rows = random.normal(size=(80, len(labels) if labels else len(ells) * (len(edges) - 1)))
        if labels:
            return Block("parameters", rows, labels=labels, name=name, observed=rows[0])
        return Block(
            statistic, rows, edges=edges, ells=ells, name=name, observed=rows[0], **options
        )

    return made


def exported(result, **options):
    """The covariance's tree, once the numbers are found in the order of the result."""
    result.export("e", "lsstypes", **options)
    found = files.load("e/covariance.h5")
    np.testing.assert_array_equal(found["value"], result.covariance())
    np.testing.assert_array_equal(files.vector(found["observable"]), result.mean)
    if result.observed is not None:
        np.testing.assert_array_equal(files.vector(files.load("e/xi_observed.h5")), result.observed)
    return found["observable"]


def test_blocks_that_are_alike_add_their_names_and_keep_their_own_bins(block):
    result = join([block("pre"), block("post-z1", edges=S[::2], ells=(0,))])
    result.select(s_range={2: (40, None)}).save("joint.h5")
    tree = exported(lincov.open_results("joint.h5").select())
    labels = ["correlation2poles_pre", "correlation2poles_post_z1"]
    assert (tree["labels_names"], tree["labels_values"]) == ("observables", labels)
    assert tree["labels_reprs"] == [[repr(label)] for label in labels]
    centres = [leaf["s"].tolist() for leaf in files.leaves(tree)]
    assert centres == [[25, 35, 45, 55], [45, 55], [30, 50]]


def test_the_user_labels_blocks_and_equal_labels_are_told_apart(block):
    pair = join([block("pre"), block("post")])
    assert exported(pair, observables=DESI)["labels_values"] == list(DESI.values())
    post = exported(pair.select(blocks=["post"]), observables={"post": "correlation2recon"})
    assert post["labels_values"] == ["correlation2recon"]

    result = join({"z1": pair, "z2": join([block("pre"), block("post")])})
    tree = exported(result, observables={name: DESI[name[3:]] for name in result.blocks})
    assert tree["labels_names"] == "observables-blocks"
    assert tree["labels_values"][1:3] == ["correlation2recon-z1_post", "correlation2-z2_pre"]


def test_blocks_of_different_tracers_differ_only_in_that_label(block):
    pairs = {"auto": (1, 1), "cross": (1, 3), "third": (3, 3)}
    result = join([block(name, tracers=pair) for name, pair in pairs.items()])
    assert exported(result)["labels_values"] == [
        f"correlation2poles-{a}_{b}" for a, b in pairs.values()
    ]
    tree = exported(result, tracers=["LRG", "ELG", "QSO"])
    assert tree["labels_reprs"][1] == ["'correlation2poles'", "('LRG', 'QSO')"]
    with pytest.raises(LincovError, match="no place for a second tracer"):
        result.select(blocks=["third"]).export("euclid", "euclid")


def test_power_spectra_and_parameters_have_desis_names_and_types(block):
    power = block("pre", statistic="power", edges=[0.1, 0.2, 0.4])
    bao = block("bao", ["alpha_par", "alpha_perp", "amplitude"])
    result = join([power, block("post"), bao, block("other", ["b_12"])])
    tree = exported(result)
    labels = ["spectrum", "correlation2poles", "baorecon", "parameters"]
    assert tree["labels_values"] == labels
    pole = tree["spectrum"]["2"]
    assert (pole["name"], pole["coords_names"]) == ("mesh2_spectrum_pole", ["k"])
    np.testing.assert_allclose(pole["nmodes"], [0.007, 0.056])
    assert tree["baorecon"]["labels_names"] == "parameters"
    assert tree["baorecon"]["labels_values"] == ["qpar", "qper", "amplitude"]
    assert exported(result.select(blocks=["bao"]))["labels_values"] == ["baorecon"]
    assert exported(result.select(blocks=["post"]))["labels_values"] == ["correlation2poles"]
    assert exported(join([block("a", ["alpha"])]))["baorecon"]["labels_values"] == ["qiso"]


def test_a_block_that_was_joined_in_pieces_is_gathered_with_its_rows_of_the_matrix(block):
    first, last, between = block("a", ells=(0,)), block("a", ells=(2,)), block("b", ["alpha"])
    expected = exported(join([first, last, between])), files.load("e/covariance.h5")
    join([first, between, last]).export("e", "lsstypes")
    found = files.load("e/covariance.h5")
    np.testing.assert_allclose(found["value"], expected[1]["value"])
    np.testing.assert_allclose(files.vector(found["observable"]), files.vector(expected[0]))
    assert found["attrs"]["ordering"] == expected[1]["attrs"]["ordering"]


@pytest.mark.parametrize(
    ("labels", "observables", "message"),
    [
        (["alpha"], {"after": "x"}, "some of the blocks post, bao"),
        (["alpha"], "correlation2", "give a dict"),
        (["alpha"], {"post": "a-b"}, "cannot be a label"),
        (["alpha"], {"post": "name"}, "would be called name"),
        (["alpha", "qiso"], None, "would be called qiso. Change the parameters"),
    ],
)
def test_wrong_labels_are_named_and_leave_an_earlier_export(block, labels, observables, message):
    join([block("post")]).export("e", "lsstypes")
    before = Path("e/covariance.h5").read_bytes()
    with pytest.raises(LincovError, match=message):
        join([block("post"), block("bao", labels)]).export("e", "lsstypes", observables=observables)
    assert Path("e/covariance.h5").read_bytes() == before


@pytest.mark.filterwarnings("error")
def test_the_notes_are_handed_over_and_only_the_method_warns(block):
    result = join([block("pre"), block("post")])
    notes, paths = export_result(result, Path("e"), "lsstypes", None, None, None, None, (), DESI)
    assert "observables='correlation2' or 'correlation2recon'" in " ".join(notes)
    with pytest.warns(UserWarning, match="^desilike takes no number of mocks"):
        assert result.export("e", "lsstypes") == paths


@pytest.mark.filterwarnings("ignore:do not invert")
def test_a_campaigns_multipoles_stand_beside_its_wedges_and_its_wp():
    given = settings(
        mocks__count=4,
        method="sample",
        randoms={"m": 1},
        analysis={"wedges": [0, 0.25, 1]},
        binning__rp={"edges": [5, 10, 20]},
        binning__pi={"max": 20, "bins": 1},
    )
    results = counted(given).build_results()
    joint = results.select(statistic="joint")
    tree = exported(join([joint, results.select(statistic="wedges")]), observables={"wp": "w_p"})
    assert tree["labels_values"] == ["correlation2poles", "w_p", "correlation2wedges"]
    assert tree["w_p"]["rp_edges"].tolist() == [[5, 10], [10, 20]]
    assert tree["correlation2wedges"]["w2"]["meta"]["mu_edges"].tolist() == [0.25, 1]
    assert exported(joint, observables={"xi": "a"})["labels_values"] == ["a", "correlation2wp"]

    flags = ("--format", "lsstypes", "--statistic", "joint", "--observable", "correlation2")
    printed("export", write(given), "--output", "cli", *flags)
    found = files.load("cli/covariance.h5")
    assert found["observable"]["labels_values"] == ["correlation2", "correlation2wp"]
    np.testing.assert_allclose(found["value"], joint.covariance())
