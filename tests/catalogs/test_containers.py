"""Files that hold more than one plain table: links, virtual datasets, groups, parts and HDUs."""

import errno
import mmap
import os
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from lincov import LincovError, read_catalog
from lincov.catalogs.first_release import reads_otherwise
from lincov.catalogs.inheritance import Galaxies
from lincov.catalogs.parts import files_behind
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import header_of, take

pytestmark = pytest.mark.usefixtures("scratch")
XYZ, OTHER = np.random.default_rng(1).uniform(0, 100, (2, 60, 3))
W = np.linspace(0.5, 2, 60)
OF_GALAXIES = {axis: f"galaxies/pos[{k}]" for k, axis in enumerate("xyz")}


def written(name, members):
    Path(name).parent.mkdir(exist_ok=True)
    with h5py.File(name, "w") as file:
        for key, value in members.items():
            file[key] = value
    return Path(name)


def assert_read(path, weights=None, **options):
    catalog = read_catalog(path, **options)
    np.testing.assert_array_equal(catalog.positions, XYZ)
    np.testing.assert_array_equal(catalog.weights, weights)


def revision(path, **options):
    return reads_otherwise(Path(path), Reading(**options), Reading(**options), None)


LINKED = {
    "soft": {"pos": XYZ, "extra/total": W, "Weight": h5py.SoftLink("/extra/total")},
    "external": {"pos": XYZ, "Weight": h5py.ExternalLink("b.h5", "halos/weight")},
    "external group": {"data": h5py.ExternalLink("b.h5", "halos")},
    "group twice": {"run/pos": XYZ, "run/weight": W, "latest": h5py.SoftLink("/run")},
    "same names": {"a/pos": XYZ, "a/weight": W, "pos": h5py.SoftLink("/a/pos")},
    "circle": {"a/pos": XYZ, "a/weight": W, "a/up": h5py.SoftLink("/")},
    "idle and broken": {"pos": XYZ, "weight": W, "log": h5py.ExternalLink("gone.h5", "x")},
}


@pytest.mark.parametrize("case", LINKED)
def test_a_link_is_a_column_like_any_other(case):
    written("sub/b.h5", {"halos/pos": XYZ, "halos/weight": W})
    assert_read(path := written("sub/a.h5", LINKED[case]), W)
    assert bool(revision(path)) == case.startswith(("soft", "external"))
    behind = {"external": "b", "external group": "b", "idle and broken": "gone"}.get(case)
    assert files_behind(path) == ([Path(f"sub/{behind}.h5").resolve()] if behind else [])


def test_a_second_hard_link_is_a_column_too():
    with h5py.File(written("a.h5", {"pos": XYZ, "a/total": W}), "a") as file:
        file["weight"] = file["a/total"]
    assert_read("a.h5", W)


@pytest.mark.parametrize(
    "members",
    [
        {"pos": XYZ, "Weight": h5py.SoftLink("/gone")},
        {"mass": W, "pos": h5py.ExternalLink("gone.h5", "x")},
        {"halos": h5py.ExternalLink("gone.h5", "x")},
    ],
)
def test_a_broken_link_is_named(members):
    with pytest.raises(LincovError, match=r"broken links.*gone"):
        read_catalog(written("a.h5", members))


def virtual(name, sources, rows=60):
    layout = h5py.VirtualLayout((rows, 3), "f8")
    for k, source in enumerate(sources):
        size = 60 // len(sources)
        layout[k * size : (k + 1) * size] = h5py.VirtualSource(source, "pos", (size, 3))
    with h5py.File(name, "w") as file:
        file.create_virtual_dataset("pos", layout)
    return Path(name)


@pytest.mark.parametrize("fault", ["file", "dataset", "rows", "gap"])
def test_a_virtual_dataset_needs_all_its_parts(fault):
    parts = [written(f"sub/p{k}.h5", {"pos": own}) for k, own in enumerate(np.split(XYZ, 2))]
    inner, outer = virtual("sub/inner.h5", ["p0.h5", "p1.h5"]), virtual("sub/a.h5", ["inner.h5"])
    assert_read(outer)
    assert (files_behind(outer), revision(outer)) == (
        [own.resolve() for own in (inner, *parts)],
        "",
    )
    if fault == "file":
        parts[1].unlink()
    elif fault == "gap":
        virtual(outer, ["inner.h5"], 70)
    else:
        written(parts[1], {"other": XYZ} if fault == "dataset" else {"pos": XYZ[:9]})
    with pytest.raises(LincovError, match="virtual"):
        read_catalog(outer)
    assert revision(outer)


def test_a_virtual_dataset_may_grow_with_its_part():
    with h5py.File("part.h5", "w") as file:
        file.create_dataset("pos", data=XYZ, maxshape=(None, 3))
    layout, end = h5py.VirtualLayout(XYZ.shape, "f8", maxshape=(None, 3)), h5py.h5s.UNLIMITED
    layout[:end] = h5py.VirtualSource("part.h5", "pos", XYZ.shape, maxshape=(None, 3))[:end]
    with h5py.File("a.h5", "w") as file:
        file.create_virtual_dataset("pos", layout)
    assert_read("a.h5")


def test_raw_storage_is_behind_a_file_and_must_be_whole():
    XYZ.tofile("raw")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("pos", XYZ.shape, "f8", external=[("raw", 0, XYZ.nbytes)])
    assert_read("a.h5")
    assert files_behind(Path("a.h5")) == [Path("raw").resolve()]
    os.truncate("raw", 800)
    with pytest.raises(LincovError, match="raw is missing or truncated"):
        read_catalog("a.h5")


def test_nothing_is_behind_other_files():
    os.truncate(written("damaged.h5", {"pos": XYZ}), 900)
    np.save("a.npy", XYZ)
    assert [files_behind(Path(name)) for name in ("damaged.h5", "a.npy", "absent")] == [[]] * 3


def test_desis_compressed_columns_are_read_and_another_filter_is_named():
    with h5py.File("a.h5", "w") as file:
        for name, column in zip("XYZ", XYZ.T, strict=True):
            file.create_dataset(f"LSS/{name}", data=column, **hdf5plugin.Blosc("zstd"))
    assert_read("a.h5")
    with h5py.File("b.h5", "w") as file:
        how = {"chunks": XYZ.shape, "compression": 399, "allow_unknown_filter": True}
        file.create_dataset("pos", XYZ.shape, "f8", **how).id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(LincovError, match=r"filter 399 .* not installed"):
        read_catalog("b.h5")


def test_positions_in_three_rows_are_turned_or_refused():
    np.savez("a.npz", pos=XYZ.T, weight=W)
    for path in (written("a.h5", {"Position": XYZ.T, "w": W}), "a.npz"):
        assert_read(path, W)
        assert revision(path)
    np.save("a.npy", XYZ[:30].T)
    for options in ({}, {"columns": ["x", "y", "z"]}):
        with pytest.raises(LincovError, match=r"shape \(3, 30\)"):
            read_catalog("a.npy", **options)
    with pytest.warns(UserWarning, match="weight is an array"):
        assert_read(written("b.h5", {"pos": XYZ.T, "weight": W[None]}))


def test_each_group_keeps_its_own_columns():
    members = {"galaxies/pos": XYZ, "randoms/pos": OTHER, "randoms/weight": 2 * W}
    assert_read(path := written("a.h5", members), columns=OF_GALAXIES)
    assert revision(path, columns=OF_GALAXIES)
    assert_read(path, 2 * W, columns=OF_GALAXIES | {"weight": "randoms/weight"})
    with pytest.raises(LincovError, match="no column for weight"):
        read_catalog(path, columns=OF_GALAXIES, weight="weight")
    assert_read(written("a.h5", members | {"galaxies/weight": W}), W, columns=OF_GALAXIES)
    with pytest.raises(LincovError, match="groups galaxies/, randoms/"):
        read_catalog(written("a.h5", {"galaxies/pos": XYZ, "randoms/xyz": OTHER}))
    with pytest.warns(UserWarning, match="different groups"):
        assert_read(path := written("a.h5", {"galaxies/pos": XYZ, "more/weight": W}), W)
    assert not revision(path)


def test_a_snapshot_is_read_whole_or_not_at_all():
    for k, part in enumerate(np.split(XYZ, 3)):
        with h5py.File(written(f"snap.{k}.hdf5", {"PartType1/Coordinates": part}), "a") as file:
            file.create_group("Header").attrs["NumFilesPerSnapshot"] = 3
    assert_read("snap.hdf5")
    with pytest.raises(LincovError, match=r"only 1 of the 3 files.*Give snap\.hdf5"):
        read_catalog("snap.0.hdf5")
    os.remove("snap.2.hdf5")
    with pytest.raises(LincovError, match="only 2 of the 3 files"):
        read_catalog("snap.hdf5")
    for k in range(2):
        written(f"mock.{k}.h5", {"pos": XYZ})
    with pytest.raises(LincovError, match="no part of a snapshot"):
        read_catalog("mock.h5")


def tables(**named):
    units = [fits.BinTableHDU(table, name=name) for name, table in named.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits", overwrite=True)
    return "a.fits"


def test_a_fits_table_is_chosen_by_its_coordinates_or_by_hdu():
    run, (data, randoms) = Table({"SEED": [7]}), (Table(v, names=[*"XYZ"]) for v in (XYZ, OTHER))
    assert_read(tables(RUN=run, DATA=data))
    path = tables(RUN=run, RANDOMS=randoms, DATA=data)
    for hdu in (3, "data"):
        assert_read(path, hdu=hdu)
    for hdu in (None, 0, "HALOS"):
        with pytest.raises(LincovError, match=r"2 \(RANDOMS\), 3 \(DATA\). Choose one with hdu"):
            read_catalog(path, hdu=hdu)
    with pytest.warns(UserWarning, match="the first is read"):
        assert_read(path := tables(DATA=data, RANDOMS=randoms))
    assert not revision(path)
    with pytest.raises(LincovError, match="no FITS file"):
        read_catalog(written("a.h5", {"pos": XYZ}), hdu=1)


@pytest.mark.parametrize("name", ["a.npy", "a.fits", "a.parquet", "cone.out"])
def test_a_file_system_need_not_map_files(name, monkeypatch):
    class Refused(mmap.mmap):
        def __new__(cls, *arguments, **options):
            raise OSError(errno.ENODEV, "No such device")

    if name == "a.npy":
        np.save(name, XYZ)
    elif name == "cone.out":  # PINOCCHIO v4: a Fortran record for each halo
        halos = np.zeros(60, [("head", "i4"), ("id", "u8"), ("rest", "f8", 12), ("tail", "i4")])
        halos["head"], halos["tail"], halos["rest"][:, 1:4] = 104, 104, XYZ
        halos.tofile(name)
    else:
        Table(XYZ, names=[*"xyz"]).write(name)
    monkeypatch.setattr(mmap, "mmap", Refused)
    columns = {axis: f"true_pos[{k}]" for k, axis in enumerate("xyz")}
    assert_read(name, columns=columns if name == "cone.out" else None)


@pytest.mark.parametrize(
    ("of_galaxies", "of_randoms", "factor"),
    [("", "", 1e-3), ("", "[Mpc/h]", 1), ("[Mpc]", "[Mpc]", 1e-3), ("[Mpc]", "[Gpc/h]", 1e3)],
)
def test_the_randoms_own_unit_holds_unless_the_user_corrected_it(of_galaxies, of_randoms, factor):
    for name, unit in (("g", of_galaxies), ("r", of_randoms)):
        np.savetxt(name, XYZ, header=f"x{unit} y{unit} z{unit}")
    how = Reading(length_unit="kpc/h")
    galaxies = Galaxies(None, None, (), None, lambda: header_of(Path("g"), how), "", False, "kpc/h")
    np.testing.assert_allclose(take(Path("r"), how, galaxies).catalog.positions, XYZ * factor)
    assert bool(reads_otherwise(Path("r"), how, how, galaxies)) == (factor != 1e-3)


@pytest.mark.parametrize("key", ["scale_factor", "add_offset"])
def test_a_packed_column_is_refused_only_where_it_is_used(tmp_path, key):
    path, positions = tmp_path / "packed.h5", np.arange(15.0).reshape(5, 3)
    with h5py.File(path, "w") as file:
        file["pos"] = positions
        file["pos"].attrs["scale_factor"] = 0.5  # of the snapshot
        file["weight"] = np.full(5, 100, np.int16)
        file["weight"].attrs[key] = [0.01]
    with pytest.raises(LincovError, match=f"weight is packed into integers, with netCDF's {key}"):
        read_catalog(path)
    np.testing.assert_array_equal(read_catalog(path, weight="none").positions, positions)
