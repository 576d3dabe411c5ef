"""Lists and globs of random files, and the pool that large ones are converted into."""

import errno
import shutil
import threading
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table

from campaigns import SURVEY, counted, settings, stored_of, subsurvey_from
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.factorised.grid import SkyGrid, Window
from lincov.factorised.selection import FromRandoms, Shells
from lincov.files import CannotWrite
from lincov.measuring.workload import mock_memory_mb, rank_memory_mb
from lincov.sources import choosing, pools, recent
from lincov.sources.absent import absent_mocks
from lincov.sources.drawing_randoms import draws
from lincov.sources.loading import load_mock
from lincov.sources.seeds import Role, stream
from lincov.store import claims, pool_file
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import OTHER_SKY

pytestmark = pytest.mark.usefixtures("scratch")
PARTS = [(Role.RANDOMS_1, 0), (Role.RANDOMS_2, 0)]


def rows(size, seed, ra=(0, 120)):
    low, high = [ra[0], -9, 0.05, 1], [ra[1], 9, 0.06, 2]
    values = np.random.default_rng(seed).uniform(low, high, (size, 4))
    return np.rec.fromarrays(values.T, names=["ra", "dec", "z", "weight"])


def given(path="r_*.npy", shifted=None, **changes):
    for mock in range(3):
        np.save(f"m_{mock}.npy", rows(600, 100 + mock))
    mocks = {"source": "files", "path": "m_{id}.npy", "count": 3}
    keys = {"randoms__path": path, "randoms__shifted": shifted} | changes
    return settings(SURVEY, mocks=mocks, geometry__nz=None, **keys)


def write_randoms(stem="r", numbers=(1, 2, 10), size=2000):
    tables = [rows(size, [number, *stem.encode()]) for number in numbers]
    for number, table in zip(numbers, tables, strict=True):
        np.save(f"{stem}_{number}.npy", table)
    return np.concatenate(tables)


def drawn(sample, mock=0, size=500, key="randoms"):
    dealt = draws(sample.random_sources, [size] * len(sample.tracers), mock, PARTS)
    catalogs = [getattr(draw, key) for part in dealt for draw in part]
    return np.concatenate([np.c_[c.positions, c.weights] for c in catalogs])


@pytest.fixture
def mapped(monkeypatch):
    """Call it to make every shared file a large one."""

    def switch():
        monkeypatch.setattr(pools, "LARGE_BYTES", 0)
        monkeypatch.setattr(pools, "PIECE_ROWS", 700)
        monkeypatch.setattr(claims, "PATIENCE", 0.3)

    return switch


@pytest.fixture
def files_read(monkeypatch):
    names, original = [], pools.take_in_pieces

    def noting(path, *arguments):
        names.append(path.name)
        return original(path, *arguments)

    monkeypatch.setattr(pools, "take_in_pieces", noting)
    return names


@pytest.mark.parametrize("path", ["r_*.npy", ["r_?.npy", "r_10.npy"], ["whole.npy"]])
def test_several_files_give_the_draws_of_one_that_joins_them_in_natural_order(path):
    np.save("whole.npy", write_randoms())
    expected = drawn(subsurvey_from(given("whole.npy")))
    np.testing.assert_array_equal(drawn(subsurvey_from(given(path))), expected)


@pytest.mark.parametrize("shifted", ["s0_1.npy", "s0_*.npy"])
def test_the_redshift_bins_of_a_mock_read_its_own_randoms_once(shifted, monkeypatch):
    write_randoms(size=3000)
    write_randoms("s0", size=3000)
    bins = {"near": [0.05, 0.055], "far": [0.055, 0.06]}
    keys = given("r_1.npy", shifted.replace("0", "{id}"), redshift_bins=bins)
    opened, original = [], recent.open_catalog
    monkeypatch.setattr(recent, "open_catalog", lambda *a: opened.append(a[0].name) or original(*a))
    subsurveys = make_campaign(keys).subsurveys
    for _ in range(2):
        opened.clear()
        found = [drawn(subsurvey, size=200, key="shifted") for subsurvey in subsurveys]
        assert sum(name.startswith("s0") for name in opened) == 1
        for points, limits in zip(found, bins.values(), strict=True):
            alone = settings(keys, redshift_bins=None, geometry__redshift_range=limits)
            assert np.array_equal(points, drawn(subsurvey_from(alone), size=200, key="shifted"))
        write_randoms("new", size=3100)
        for path in Path().glob("new_*"):
            path.replace(path.name.replace("new", "s0"))


def test_a_file_with_brackets_in_its_name_is_no_glob():
    np.save("r[1].npy", rows(2000, 0))
    np.save("r1.npy", rows(10, 0))
    assert len(subsurvey_from(given("r[1].npy")).random_sources[0].pool("path", 0)) == 2000


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (["r_1.npy", "./r_1.npy"], "listed twice"),
        (["r_*.npy", "r_2.npy"], "listed twice"),
        (["r_1.npy", "copy.npy"], "same content"),
        (["r_1.npy", "r_{id}.npy"], "some have not"),
        ([f"{k}.npy" for k in range(257)], "257 files, and the limit is 256"),
        (["r_1.npy", "bare.npy"], "only one has weights"),
    ],
)
def test_a_bad_list_is_refused(path, message):
    write_randoms()
    shutil.copy("r_1.npy", "copy.npy")
    Table(rows(2000, 0))["ra", "dec", "z"].write("bare.npy", format="fits")
    with pytest.raises(LincovError, match=message):
        drawn(subsurvey_from(given(path)))


def test_a_mock_whose_glob_matches_nothing_is_missing():
    write_randoms(), write_randoms("s0"), write_randoms("s2")
    sample = subsurvey_from(given(shifted="s{id}_*.npy"))
    assert absent_mocks(sample, sample.mocks) == {1: "s1_*.npy: no file matches this pattern."}


def test_counts_are_found_without_the_files_and_a_run_hands_on_only_shared_globs():
    for stem in ("r", "s0", "s1", "s2"):
        write_randoms(stem)
    keys = given(shifted="s{id}_*.npy")
    campaign = counted(keys)
    assert list(campaign.inputs.listings) == ["r_*.npy"]
    campaign.inputs.remember_listings()
    for path in Path().glob("*.npy"):
        path.unlink()
    assert list(stored_of(make_campaign(keys)).files["lc"]) == [0, 1, 2]


def test_tracers_share_no_point_of_a_list_and_may_not_share_a_part_of_it(mapped):
    write_randoms()
    second = {"cuts": {"ra": [0, 90]}}
    points = drawn(subsurvey_from(given(tracer2=second)))
    assert len(np.unique(points, axis=0)) == 2000
    mapped()
    np.testing.assert_array_equal(drawn(subsurvey_from(given(tracer2=second))), points)
    with pytest.raises(LincovError, match="only some of the files"):
        drawn(subsurvey_from(given(tracer2=second | {"randoms": {"path": "r_?.npy"}})))


def test_a_draw_reads_only_the_own_files_that_it_needs_whatever_was_drawn_before(files_read):
    write_randoms("r0", range(6))
    sample = subsurvey_from(given("r{id}_*.npy"))
    load_mock(sample, 0)
    first = drawn(sample, size=1500)
    assert len(files_read) == 2
    drawn(sample, size=5500)
    assert len(set(files_read)) == 6
    np.testing.assert_array_equal(drawn(sample, size=1500), first)
    with pytest.raises(LincovError, match=r"r0_\*\.npy has 12,000 randoms"):
        drawn(sample, size=6001)


def test_mocks_do_not_all_begin_with_the_same_file(files_read):
    for mock in range(6):
        write_randoms(f"r{mock}", range(4), size=1000)
    sample = subsurvey_from(given("r{id}_*.npy"))
    for mock in range(6):
        drawn(sample, mock)
    assert len({name.partition("_")[2] for name in files_read}) > 1


def test_own_files_that_each_hold_a_part_of_the_sky_are_all_read_and_a_lost_one_is_noticed():
    write_randoms()
    for part in range(3):
        np.save(f"s0_{part}.npy", rows(2000, part, ra=(40 * part, 40 * part + 40)))
    x, y = drawn(subsurvey_from(given(shifted="s{id}_*.npy")), key="shifted").T[:2]
    thirds = np.bincount((np.degrees(np.arctan2(y, x)) // 40).astype(int))
    np.testing.assert_allclose(thirds, [1000 / 3] * 3, atol=4 * np.sqrt(1000 * 2 / 9))
    Path("s0_2.npy").unlink()
    assert OTHER_SKY in load_mock(subsurvey_from(given(shifted="s{id}_*.npy")), 0).notes


@pytest.mark.parametrize("name", ["r.fits", "r.npy", "r.h5", "table.h5", "r.csv"])
def test_a_mapped_pool_has_the_values_of_one_in_memory(name, mapped):
    table = Table(rows(3000, 0))
    table["ntile"] = np.arange(3000) // 1000  # whole pieces fail the cut
    table["dec"][[5, 2500]] = np.nan
    if name == "r.npy":
        np.save(name, table.as_array())
    elif name == "r.h5":
        with h5py.File(name, "w") as file:
            file.update({column: table[column] for column in table.colnames})
    else:
        table.write(name, **({"path": "t"} if name == "table.h5" else {}))
    keys = given(name, randoms__drop_bad_rows=True, mocks__cuts={"ntile": [1, None]})
    sample = subsurvey_from(keys)
    held, points = sample.random_sources[0].pool("path", 0), drawn(sample)
    mapped()
    pool = subsurvey_from(keys).random_sources[0].pool("path", 0)
    assert not pool.positions.flags.writeable
    assert (len(pool), pool.dropped, pool.description) == (1999, 2, held.description)
    np.testing.assert_array_equal(drawn(subsurvey_from(keys)), points)


@pytest.mark.parametrize(("name", "pieces"), [("r.fits", 5), ("r.csv", 1)])
def test_the_pools_of_all_redshift_bins_come_from_one_reading(name, pieces, mapped, monkeypatch):
    table = Table(rows(3000, 0))
    table["ra"].unit = "deg"
    table.write(name)
    bins = {"near": [0.05, 0.056], "empty": [0.07, 0.08], "far": [0.054, 0.06]}
    keys = given(name, redshift_bins=bins)
    expected = [drawn(one) for one in make_campaign(keys).subsurveys[::2]]
    mapped()
    read, original = [], recent.Table.part

    def noting(table, some):
        read.append((some.start, table.read_rows))
        return original(table, some)

    monkeypatch.setattr(recent.Table, "part", noting)
    near, empty, far = make_campaign(keys).subsurveys
    np.testing.assert_array_equal(drawn(near), expected[0])
    assert [path.suffix for path in Path("out/pools").iterdir()] == [".pool"] * 2
    of_the_file = [start for start, reader in read if "LastPiece" not in repr(reader)]
    assert len(of_the_file) == pieces
    read.clear()
    np.testing.assert_array_equal(drawn(far), expected[1])
    assert not read
    with pytest.raises(LincovError, match="no random is left"):
        drawn(empty)


def test_a_bad_row_is_named_by_its_place_in_the_whole_file(mapped):
    table = rows(3000, 0)
    table["dec"][2499] = 91
    np.save("r.npy", table)
    mapped()
    with pytest.raises(LincovError, match=r"r\.npy, row 2500: dec is 91"):
        drawn(subsurvey_from(given("r.npy")))
    assert not list(Path("out/pools").iterdir())


@pytest.mark.parametrize("fault", ["none", "deleted", "truncated", "one bit"])
def test_a_pool_is_made_again_only_if_it_is_lost_or_damaged(fault, mapped, files_read):
    write_randoms(), mapped()
    sample = subsurvey_from(given())
    expected = drawn(sample)
    (path,) = Path("out/pools").iterdir()
    content = bytearray(path.read_bytes())
    content[9000] ^= 1
    if fault == "deleted":
        path.unlink()
    elif fault != "none":
        path.write_bytes(content[:5000] if fault == "truncated" else content)
    np.testing.assert_array_equal(drawn(subsurvey_from(given())), expected)
    np.testing.assert_array_equal(drawn(sample), expected)
    assert len(files_read) == (3 if fault == "none" else 6)


def test_a_replaced_file_replaces_its_pool(mapped):
    write_randoms(), mapped()
    sample = subsurvey_from(given())
    drawn(sample)
    np.save("r_2.npy", rows(1000, 7))
    assert len(sample.random_sources[0].pool("path", 0)) == 5000
    assert len(list(Path("out/pools").iterdir())) == 1


def test_of_many_that_start_together_after_a_killed_builder_one_builds(mapped):
    mapped()
    path, built, sizes = Path("pools/a-b.pool").absolute(), [], []
    path.parent.mkdir()
    Path(f"{path}.claim0").touch()
    Path(f"{path}.1234abcd.partial").touch()

    def pieces():
        built.append(1)
        threading.Event().wait(2 * claims.PATIENCE)  # only its heartbeat keeps the others off
        yield pool_file.RandomPool(Catalog(np.ones((5, 3))))

    def rank():
        sizes.append(len(pool_file.mapped_pool(path, pieces).catalog))

    ranks = [threading.Thread(target=rank) for _ in range(4)]
    for thread in ranks:
        thread.start()
    for thread in ranks:
        thread.join()
    assert (built, sizes, list(path.parent.iterdir())) == ([1], [5] * 4, [path])


def test_a_full_disk_is_named_and_leaves_nothing_behind(mapped, monkeypatch):
    def full(stream, pieces):
        stream.write(b"some")
        raise OSError(errno.ENOSPC, "No space left on device")

    write_randoms(), mapped()
    sample = subsurvey_from(given())
    with monkeypatch.context() as patch:
        patch.setattr(pool_file, "_fill", full)
        with pytest.raises(CannotWrite, match=r"out/pools/.*No space left.*Make room"):
            drawn(sample)
    assert not list(Path("out/pools").iterdir())
    assert len(drawn(sample)) == 1000


def test_a_rank_is_not_charged_for_a_whole_mapped_pool():
    with open("r.fits", "wb") as stream:
        stream.truncate(200_000_000 * 32)
    assert mock_memory_mb(subsurvey_from(given("r.fits")), 0) < 1000


def test_a_job_asks_for_one_copy_of_each_region_s_pool_on_a_node():
    for region in "NS":
        with open(f"{region}.fits", "wb") as stream:
            stream.truncate(100_000_000 * 32)
    keys = given("{region}.fits", regions=["N", "S"], cluster__ranks=32)
    keys["mocks"]["path"] = "{region}_{id}.npy"
    node = 32 * rank_memory_mb(make_campaign(keys).workloads, 0)
    assert 6400 <= node - 32 * 600 < 2 * 6400


def test_randoms_are_factorised_in_pieces_as_they_are_whole(monkeypatch):
    write_randoms()
    pool = subsurvey_from(given()).random_sources[0].pool("path", 0)
    distances = np.linalg.norm(pool.positions, axis=1)
    grid, shells = SkyGrid.over(Window.around([pool.positions], 0), 0.1), Shells.over(140, 190, 5)
    monkeypatch.setattr("lincov.survey.catalog.PIECE", 700)
    found, total = FromRandoms(pool), pool.weights.sum()
    np.testing.assert_allclose(found.depth, [distances.min(), distances.max()])
    np.testing.assert_allclose(found.sky(grid), grid.weigh(pool.positions, pool.weights) / total)
    np.testing.assert_allclose(found.radial(shells), shells.weigh(distances, pool.weights) / total)


@pytest.mark.parametrize("size", [400, 401, 7000, 20_000])
def test_rows_are_chosen_as_numpy_chooses_them(size, monkeypatch):
    monkeypatch.setattr(choosing, "_MANY", 10_000)
    monkeypatch.setattr(choosing, "BLOCK", 999)
    expected = stream(1, 2, Role.RANDOMS_1).choice(20_000, size, replace=False)
    found = choosing.choose(stream(1, 2, Role.RANDOMS_1), 20_000, size)
    np.testing.assert_array_equal(found, expected)


def test_lots_drawn_in_blocks_are_those_drawn_at_once(monkeypatch):
    monkeypatch.setattr(choosing, "BLOCK", 99)
    one, two = np.arange(0, 900, 2), np.arange(300, 1000, 3)
    lots = np.random.default_rng(0).random(two[-1] + 1)
    low, high = choosing.by_lots([one, two], [50, 70], np.random.default_rng(0))
    np.testing.assert_array_equal(low, np.argsort(lots[one])[:50])
    np.testing.assert_array_equal(high, np.argsort(-lots[two])[:70])


def test_a_file_system_without_mmap_gives_the_same_draws_and_is_named(mapped, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENODEV, "No such device")

    write_randoms()
    expected = drawn(subsurvey_from(given()))
    mapped()
    monkeypatch.setattr("mmap.mmap", refuse)
    sample = subsurvey_from(given())
    np.testing.assert_array_equal(drawn(sample), expected)
    assert any("refuses mmap (No such device)" in note for note in load_mock(sample, 0).notes)
