"""Randoms that hold only TARGETID and TARGETID_DATA, against the same randoms stored whole."""

from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import pytest

from campaigns import assert_same_results, counted, settings, stored_of, subsurvey_from
from histories import SURVEY
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.catalogs import archived_randoms
from lincov.sources import pools, random_files
from lincov.sources.loading import load_mock

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")
FIRST_ID, POWER, FILES = 2**58, 7000, 3  # a float cannot tell such numbers apart
WHOLE = settings(
    SURVEY,
    output="whole",
    mocks={"source": "files", "path": "m{id}_N.h5", "count": 2, "weight": "desi"},
    randoms__path="whole{id}_*.h5",
)
ARCHIVED = settings(
    WHOLE,
    output="out",
    randoms__path="archived{id}_*.h5",
    randoms__coordinates_from={"randoms": "parent_*.h5", "galaxies": "m{id}_?.h5"},
)


def save(path, **columns):
    with h5py.File(path, "w") as file:
        for name, values in columns.items():
            file.create_dataset(f"LSS/{name}", data=values, **hdf5plugin.Blosc(cname="zstd"))


def points(random, ids):
    low, high = [10, -4, 0.2, 1, 1e-4], [18, 4, 0.23, 2, 5e-4]
    values = random.uniform(low, high, (len(ids), 5)).T
    columns = dict(zip(["RA", "DEC", "Z", "WEIGHT", "NX"], values, strict=True))
    return columns | {"TARGETID": ids, "WEIGHT_FKP": 1 / (1 + columns["NX"] * POWER)}


def write_release(halves=False):
    """With ``halves``, each random file covers a part of the sky."""
    random, parents = np.random.default_rng(0), []
    for k in range(FILES):
        parents.append(points(random, FIRST_ID + 10**6 * k + random.permutation(9000)))
        save(f"parent_{FILES - k}.h5", **{n: parents[k][n] for n in ("TARGETID", "RA", "DEC")})
    for mock in range(2):
        caps = [points(random, FIRST_ID // 2 + 500 * k + random.permutation(500)) for k in (0, 1)]
        for name, cap in zip("NS", caps, strict=True):
            save(f"m{mock}_{name}.h5", **cap)
        ids, redshifts = (np.concatenate([cap[name] for cap in caps]) for name in ("TARGETID", "Z"))
        for k, parent in enumerate(parents):
            inside = np.flatnonzero((parent["RA"] > 14) == k % 2) if halves else 9000
            rows, donors = random.choice(inside, 3000, replace=False), random.choice(1000, 3000)
            own = points(random, parent["TARGETID"][rows]) | {"TARGETID_DATA": ids[donors]}
            own |= {"RA": parent["RA"][rows], "DEC": parent["DEC"][rows], "Z": redshifts[donors]}
            save(f"whole{mock}_{k}.h5", **own)
            kept = ("TARGETID", "TARGETID_DATA", "NX", "WEIGHT")
            save(f"archived{mock}_{k}.h5", **{name: own[name] for name in kept})


@pytest.mark.parametrize(("halves", "parents_read"), [(False, 1), (True, FILES)])
def test_they_give_the_bits_of_whole_files_from_only_the_parents_that_are_needed(
    monkeypatch, halves, parents_read
):
    monkeypatch.setattr(archived_randoms, "_SPACED_ROWS", 3000)
    write_release(halves)
    for keys in (WHOLE, ARCHIVED):
        counted(keys).build_results()
    assert_same_results("out", "whole")

    whole, read = [], archived_randoms.read_parent
    monkeypatch.setattr(
        random_files,
        "read_parent",
        lambda path, spaced=False: whole.append(not spaced) or read(path, spaced),
    )
    assert "P0 = 7000" in " ".join(load_mock(subsurvey_from(ARCHIVED), 0).notes)
    assert sum(whole) == parents_read


def test_redshift_bins_share_the_joining(monkeypatch):
    monkeypatch.setattr(archived_randoms, "_SPACED_ROWS", 3000)
    write_release()
    whole, read = [], archived_randoms.read_parent
    monkeypatch.setattr(
        random_files,
        "read_parent",
        lambda path, spaced=False: whole.append(not spaced) or read(path, spaced),
    )
    bins, found = {"near": [0.2, 0.215], "far": [0.215, 0.23]}, []
    for keys in (WHOLE, ARCHIVED):
        in_bins = settings(keys, redshift_bins=bins, geometry__redshift_range=None)
        found.append([load_mock(one, 0).randoms[0] for one in make_campaign(in_bins).subsurveys])
    assert sum(whole) == 1
    for one, other in zip(*found, strict=True):
        np.testing.assert_array_equal(one.positions, other.positions)


def test_the_randoms_of_the_data_are_joined_into_a_pool(monkeypatch):
    monkeypatch.setattr(pools, "LARGE_BYTES", 0)
    monkeypatch.setattr(pools, "PIECE_ROWS", 700)
    write_release()
    keys = settings(WHOLE, mocks=None, data={"path": "m0_N.h5"}, randoms__path="whole0_*.h5")
    joined = {"randoms": "parent_*.h5", "galaxies": ["m0_N.h5", "m0_S.h5"]}
    other = settings(keys, randoms__path="archived0_*.h5", randoms__coordinates_from=joined)
    one, two = (subsurvey_from(own).random_sources[0].pool("path", 0) for own in (keys, other))
    np.testing.assert_array_equal(one.positions, two.positions)
    np.testing.assert_array_equal(one.weights, two.weights)


@pytest.mark.parametrize(("files", "column"), [("parent_*", "DEC"), ("m?_S.h5", "Z")])
def test_mocks_are_counted_again_when_their_coordinates_change(files, column):
    write_release()
    counted(ARCHIVED)
    for path in Path().glob(files):
        with h5py.File(path, "r+") as file:
            file["LSS"][column][100:110] *= 0.999
    assert stored_of(make_campaign(ARCHIVED)).missing == [0, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"galaxies": None},
            r"randoms is no galaxy of m0_N\.h5\. List this mock's galaxies of both",
        ),
        ({"galaxies": "m?_N.h5"}, "has two values of Z"),
        (
            {"randoms": "m1_S.h5"},
            "no file of randoms.coordinates_from.randoms has all its TARGETID",
        ),
    ],
)
def test_files_that_are_not_theirs_are_refused(change, message):
    write_release()
    keys = settings(ARCHIVED, **{f"randoms__coordinates_from__{k}": v for k, v in change.items()})
    with pytest.raises(LincovError, match=message):
        counted(keys)


def test_shared_randoms_cannot_have_each_mocks_redshifts():
    with pytest.raises(LincovError, match=r"all mocks share randoms\.path"):
        make_campaign(settings(ARCHIVED, randoms__path="archived0_*.h5"))


def test_archived_randoms_without_the_key_are_refused_with_its_name():
    write_release()
    with pytest.raises(LincovError, match=r"randoms\.coordinates_from"):
        counted(settings(ARCHIVED, randoms__coordinates_from=None))
