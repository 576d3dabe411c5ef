"""Another code's measurements in several redshift bins, and of two tracers."""

from itertools import product

import numpy as np
import pytest

from campaigns import call, counted, record_of, settings, write
from imported_counts import CAMPAIGN, MOCKS, made_up, poles_of, save_lsstypes
from lincov import LincovError, open_results
from lincov.analyses.campaign import make_campaign

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")
BINS, PAIRS = {"z1": [0.2, 0.5], "z2": [0.4, 0.6]}, ("a", "ab", "b")


def paths(end):
    a, ab, b = ({"path": f"{pair}_{{redshift_bin}}_{{region}}_{end}.h5"} for pair in PAIRS)
    return a, b | {"cross": ab}


RELEASE = settings(
    CAMPAIGN,
    redshift_bins=BINS,
    mocks__path=paths("{id}")[0]["path"],
    tracer2=paths("{id}")[1],
    data=paths("data")[0] | {"tracer2": paths("data")[1]},
    analysis__joint_bins=True,
)


@pytest.mark.slow
def test_counts_of_two_tracers_in_two_bins_and_two_regions_make_one_vector():
    counts = {}
    for seed, key in enumerate(product([*range(MOCKS), "data"], BINS, PAIRS, "NS")):
        mock, redshift_bin, pair, region = key
        # Each pair of tracers weighs the regions in its own way.
        counts[key] = made_up(seed, level=1.0 + len(pair) * (region == "N") + (pair == "b"))
        save_lsstypes(f"{pair}_{redshift_bin}_{region}_{mock}.h5", counts[key])
    expected = [
        np.concatenate(
            [poles_of(*(counts[mock, *key, cap] for cap in "NS")) for key in product(BINS, PAIRS)]
        )
        for mock in [*range(MOCKS), "data"]
    ]
    record = record_of(counted(RELEASE))
    joint = open_results("out").select(redshift_bin="joint")
    assert joint.labels[:4] == ("z1:xi0_11", "z1:xi2_11", "z1:xi0_12", "z1:xi2_12")
    np.testing.assert_allclose(joint.samples, expected[:-1])
    np.testing.assert_allclose(joint.observed, expected[-1])
    assert len(record["samples"]) == 7
    call("export", write(RELEASE), "--redshift-bin", "joint", "--output", "e")
    np.testing.assert_allclose(np.load("e/covariance.npy"), np.cov(np.transpose(expected[:-1])))


def test_only_the_cross_correlation_gives_odd_multipoles():
    given = settings(
        CAMPAIGN,
        regions=None,
        data=None,
        mocks={"source": "lsstypes", "path": "a_{id}.h5", "count": 3},
        tracer2={"path": "b_{id}.h5", "cross": {"path": "ab_{id}.h5"}},
        analysis__multipoles=[0, 1],
    )
    files = {}
    for seed, (mock, pair) in enumerate(product(range(3), PAIRS)):
        files[mock, pair] = made_up(seed)
        save_lsstypes(f"{pair}_{mock}.h5", files[mock, pair])
    result = counted(given).build_results().select()
    assert result.labels == ("xi0_11", "xi0_12", "xi1_12", "xi0_22")
    np.testing.assert_allclose(result.samples[2, -3:], poles_of(files[2, "b"])[:3])
    c = {k: v[2:].reshape(3, 2, 4, 2).sum(axis=(1, 3)) for k, (v, _) in files[2, "ab"].items()}
    xi = (c["DD"] - c["DR"] - c["RD"] + c["RR"]) / c["RR"]
    np.testing.assert_allclose(result.samples[2, 6:9], xi @ [-3, -1, 1, 3] * 3 / 16)


def test_tables_are_read_again_for_other_odd_multipoles():
    for pair, mock in product(PAIRS, range(2)):
        table = np.c_[[15, 25, 35], np.tile(np.arange(4) + mock, (3, 1))]
        np.savetxt(f"{pair}_{mock}.txt", table, header="s xi0 xi1 xi2 xi3")
    given = settings(
        CAMPAIGN,
        regions=None,
        data=None,
        mocks={"source": "xi_tables", "path": "a_{id}.txt", "count": 2},
        tracer2={"path": "b_{id}.txt", "cross": {"path": "ab_{id}.txt"}},
        binning__mu_bins=3,
    )
    for ells in [0, 1, 2], [0, 2, 3], [0, 1, 2, 3]:
        result = counted(settings(given, analysis__multipoles=ells)).build_results().select()
        assert result.samples[0, ::3].tolist() == [0, 2, *ells, 0, 2]


def test_tables_of_two_tracers_in_two_bins_make_one_vector():
    rows = np.random.default_rng(0).normal(size=(2, 3, 8, 6))
    for (z, redshift_bin), (p, pair) in product(enumerate(BINS), enumerate(PAIRS)):
        np.save(f"{pair}_{redshift_bin}.npy", rows[z, p])
    given = settings(
        RELEASE,
        regions=None,
        data=None,
        mocks={"source": "xi_tables", "path": "a_{redshift_bin}.npy", "count": 8},
        tracer2={"path": "b_{redshift_bin}.npy", "cross": {"path": "ab_{redshift_bin}.npy"}},
    )
    joint = counted(given).build_results().select(redshift_bin="joint")
    np.testing.assert_allclose(joint.samples, rows.transpose(2, 0, 1, 3).reshape(8, -1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tracer2__cross": None}, "tracer2.cross for the cross-correlation"),
        ({"tracer2__path2": "c_{id}.h5"}, "Give just path of"),
        ({"tracer2__cross": {"path": paths("{id}")[1]["path"]}}, "are the same files"),
        ({"tracer2__path": "b_{redshift_bin}_{id}.h5"}, "z1, N and tracer2.path of z1, S are"),
        ({"tracer2__path": "b_{redshift_bin}_{region}*.h5"}, "needs {id}"),
        ({"data__tracer2": None}, "the data's own files"),
    ],
)
def test_files_that_cannot_be_told_apart_or_paired_up_are_refused(changes, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(settings(RELEASE, **changes))
