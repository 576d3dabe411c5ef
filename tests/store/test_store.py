import shutil
import weakref
from pathlib import Path

import h5py
import numpy as np
import pytest

from brute_force import brute_force
from campaigns import (
    assert_same_results,
    built_mocks,
    built_vectors,
    counted,
    matrices,
    sample_of,
    settings,
    stored_files,
    stored_of,
    write_mocks,
)
from lincov import LincovError, open_results
from lincov.analyses.campaign import make_campaign
from lincov.sources.seeds import Role, stream
from lincov.store.count_file import load_measurement
from lincov.survey.box import Slab

pytestmark = pytest.mark.usefixtures("scratch")


def stock_for(given):
    return stored_of(make_campaign(given))


@pytest.mark.parametrize(("ma", "parts", "size"), [(1, 1, 1), (2, 2, 1), (0.5, 1, 0.5)])
def test_xi_equals_a_brute_force_landy_szalay(ma, parts, size):
    campaign = counted(settings(mocks__count=2, mocks__density=5e-4, randoms__ma=ma, randoms__m=3))
    vectors = built_mocks(campaign).blocks[1].measurements
    sample = sample_of(campaign)
    data = sample.source.load(1, None, stream(1, 1, Role.SAMPLING)).positions
    options = {"mode": "smu", "edges": (np.arange(10, 41, 10), np.linspace(0, 1, 5)), "los": "x"}

    def monopole(draws):
        n, r = len(data), round(size * len(data))
        randoms = [sample.geometry.randoms(r, stream(1, 1, *draw)).positions for draw in draws]
        dr = np.mean([brute_force(data, x, **options) for x in randoms], axis=0) / (n * r)
        rr = np.mean([brute_force(x, **options) for x in randoms], axis=0) / (r * (r - 1))
        return ((brute_force(data, **options) / (n * (n - 1)) - 2 * dr) / rr + 1).mean(axis=1)

    first, second = ([(role, k) for k in range(parts)] for role in (Role.RANDOMS_1, Role.RANDOMS_2))
    full = [(Role.RANDOMS_FULL, k) for k in range(round(3 / size))]
    for found, draws in zip(
        (vectors["xi1"], vectors["xi2"], vectors["xi12"], vectors["full"]),
        (first, second, first + second, full),
        strict=True,
    ):
        np.testing.assert_allclose(found[1, :3], monopole(draws), atol=1e-12)


def test_only_one_random_sub_catalogue_exists_at_a_time(monkeypatch):
    alive, draw = [], Slab.randoms

    def watched(self, size, random):
        assert not any(earlier() for earlier in alive)
        catalog = draw(self, size, random)
        alive.append(weakref.ref(catalog))
        return catalog

    monkeypatch.setattr(Slab, "randoms", watched)
    counted(settings(mocks=write_mocks("m", 2)))
    assert len(alive) == 2 * (1 + 2 + 4)  # one to compare coverage, two for LC, four at full M


@pytest.mark.parametrize(
    "changes",
    [
        {"randoms__m": 7, "randoms__full_count": 0},
        {"analysis": {"multipoles": [0], "rebin": [3], "s_min": 15}},
        {"cluster": {"ranks": 5, "batch_size": 1}},
        {"geometry__size": [80.0, 120.0, 120.0]},
        {"mocks__count": 4},
    ],
)
def test_what_does_not_determine_counts_misses_none(changes):
    counted(settings())
    assert stock_for(settings(**changes)).missing == []


@pytest.mark.parametrize(
    "changes",
    [
        {"seed": 2},
        {"binning__mu_bins": 5},
        {"binning__s__width": 2.5},
        {"geometry__size": [80, 120, 121]},
        {"line_of_sight": "y"},
        {"randoms__ma": 2},
        {"mocks__density": 2e-3},
    ],
)
def test_other_settings_neither_mix_with_old_counts_nor_delete_them(changes):
    counted(settings())
    before = stored_files()
    assert stock_for(settings(**changes)).files["lc"] == {}
    counted(settings(**changes))
    assert before.items() < stored_files().items()


def test_more_mocks_and_more_full_mocks_count_only_what_is_new():
    counted(settings())
    before = stored_files()
    grown = settings(mocks__count=8, randoms__full_count=4)
    assert stock_for(grown).missing == [3, 6, 7]
    counted(grown).build_results()
    assert before.items() < stored_files().items()
    counted(settings(grown, output="fresh"), threads=3).build_results()
    assert_same_results("out", "fresh")


def test_a_mock_is_recounted_when_its_content_changes_and_only_then():
    given = settings(mocks=write_mocks("m", 4))
    counted(given)
    Path("m/mock_0.npy").touch()
    shutil.copy2("m/mock_3.npy", "m/mock_2.npy")  # the same size, and an old time
    assert stock_for(given).missing == [2]
    shutil.move("m", "elsewhere")
    shutil.move("out", "moved")
    moved = settings(given, output="moved", mocks__path="elsewhere/mock_*.npy")
    assert stock_for(moved).missing == [2]


@pytest.mark.parametrize("damage", ["truncate", "empty", "flip", "flip seal"])
def test_a_damaged_file_is_found_and_counted_again(damage):
    counted(settings(output="fresh")).build_results()
    counted(settings())
    path = stock_for(settings()).files["lc"][4]
    content = bytearray(path.read_bytes())
    if "flip" in damage:
        content[30 if "seal" in damage else -99] ^= 1
    path.write_bytes(content[: {"truncate": 2000, "empty": 0}.get(damage)])
    in_store = stock_for(settings())
    assert (in_store.missing, in_store.damaged) == ([4], [path])
    counted(settings()).build_results()
    assert_same_results("out", "fresh")


def test_a_stored_file_is_plain_hdf5_with_norms():
    counted(settings())
    path = stock_for(settings()).files["full"][0]
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 1
        assert file["D1D1"].attrs["norm"] == 1152 * 1151
        assert file["randoms/D1R1"].attrs["norm"] == 4 * 1152**2
        np.testing.assert_array_equal(file["D1D1"], load_measurement(path).counts["D1D1"].pairs)


def test_a_file_from_a_later_format_is_refused_and_kept(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("lincov.store.sealed.FORMAT_VERSION", 99)
        counted(settings())
    before = stored_files()
    with pytest.raises(LincovError, match=r"format version 99\. Upgrade"):
        counted(settings())
    assert stored_files() == before


def test_empty_rr_bins_are_named_with_cures_that_work():
    given = settings(binning__s={"max": 40, "width": 1}, analysis__rebin=[1])
    with pytest.raises(LincovError, match=r"without RR pairs.* s = 0 to") as caught:
        counted(given).build_results()
    words = str(caught.value).replace(",", "").split()
    s_min, factor = (
        float(words[words.index("analysis.s_min") + 2]),
        int(words[words.index("rebin") + 2]),
    )
    for cure in ({"analysis__s_min": s_min}, {"analysis__rebin": [factor]}):
        assert np.isfinite(
            built_vectors(make_campaign(settings(given, **cure))).construction().A
        ).all()


def test_wedges_and_wp_reach_the_results_file():
    counted(settings(analysis__wedges=[0, 0.5, 1])).build_results()
    found = matrices()
    halves = found["rebin_2/wedges/xi_mean"].reshape(2, 3)
    np.testing.assert_allclose(halves.mean(axis=0), found["rebin_2/xi_mean"][:3])
    binning = {"rp": {"min": 5, "max": 25, "bins": 4}, "pi": {"max": 20, "width": 10}}
    counted(settings(binning=binning, analysis=None)).build_results()
    assert open_results("out").select().labels == ("wp",)
    assert matrices()["rebin_1/lc"].shape == (4, 4)
