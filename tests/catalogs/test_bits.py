"""Bitwise weights come from every format with all their bits."""

import h5py
import numpy as np
import pyarrow
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from pyarrow import parquet

from lincov import LincovError, read_catalog
from lincov.catalogs.plan import Reading
from lincov.catalogs.read import take_in_pieces

XYZ = dict(zip("xyz", np.random.default_rng(1).uniform(0, 100, (3, 40)), strict=True))
SIGNED = np.random.default_rng(2).integers(-(2**63), 2**63, (40, 2))
BITS = SIGNED.view(np.uint64)


def save(path, words):
    columns = XYZ | {"BITWEIGHTS": words}
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update({f"LSS/{name}": column for name, column in columns.items()})
    elif path.suffix == ".npz":
        np.savez(path, **columns)
    elif path.suffix == ".npy":
        np.save(path, Table(columns).as_array())
    elif path.suffix == ".parquet":
        parquet.write_table(pyarrow.table(XYZ | {"BITWEIGHTS": list(words)}), path)
    else:
        Table(columns).write(path)
    return path


def save_text(path, words, form="{}", end=""):
    rows = zip(*XYZ.values(), words.tolist(), strict=True)
    lines = [f"{x} {y} {z} {' '.join(map(form.format, own))}{end}\n" for x, y, z, own in rows]
    path.write_text("# x y z a b\n" + "".join(lines))
    return path


@pytest.mark.parametrize("words", [SIGNED, BITS], ids=["signed", "unsigned"])
@pytest.mark.parametrize("suffix", ["fits", "h5", "npz", "npy", "parquet", "ecsv"])
def test_an_array_of_words_is_exact_through_a_cut(tmp_path, suffix, words):
    path = save(tmp_path / f"a.{suffix}", words)
    catalog = read_catalog(path, bits="bitweights", cuts={"x": (0, 50)})
    assert catalog.bits.dtype == np.uint64
    np.testing.assert_array_equal(catalog.bits, BITS[XYZ["x"] < 50])
    assert catalog.description.endswith("BITWEIGHTS; no weights")
    assert read_catalog(path).bits is None


@pytest.mark.parametrize("end", ["", " # a remark, which only the slow parser reads"])
@pytest.mark.parametrize(
    ("words", "form", "expected"),
    [
        (SIGNED, "{}", BITS),
        (BITS, "{}", BITS),
        (SIGNED.astype(np.int32), "{}", BITS % 2**32),
        (np.full((40, 2), -1), "{}", np.full((40, 2), 2**64 - 1)),
    ],
)
def test_words_in_text_are_exact(tmp_path, words, form, end, expected):
    path = save_text(tmp_path / "a.txt", words, form, end)
    for bits in (["a", "b"], [3, 4], ("col3", "col4")):
        np.testing.assert_array_equal(read_catalog(path, bits=bits).bits, expected)


def test_pieces_and_parts_keep_their_rows(tmp_path):
    pieces = take_in_pieces(save(tmp_path / "a.fits", SIGNED), Reading(bits="BITWEIGHTS"), None, 7)
    np.testing.assert_array_equal(np.concatenate([p.catalog.bits for p in pieces]), BITS)
    save(tmp_path / "0.npz", SIGNED).rename(tmp_path / "b.0")
    save(tmp_path / "1.npz", BITS).rename(tmp_path / "b.1")
    joined = read_catalog(tmp_path / "b", bits="BITWEIGHTS")
    np.testing.assert_array_equal(joined.bits, np.tile(BITS, (2, 1)))


@pytest.mark.parametrize("form", ["128X", "128L"])
def test_a_flag_for_each_rerun_is_read_whole(tmp_path, form):
    flags = np.unpackbits(BITS.view(np.uint8), axis=1).astype(bool)
    columns = [fits.Column(name, "D", array=values) for name, values in XYZ.items()]
    table = fits.BinTableHDU.from_columns([*columns, fits.Column("B", form, array=flags)])
    table.writeto(tmp_path / "a.fits")
    bits = read_catalog(tmp_path / "a.fits", bits="B").bits
    common = np.bitwise_count(bits[:, None] & bits).sum(axis=2)
    np.testing.assert_array_equal(common, flags.astype(int) @ flags.T)


@pytest.mark.parametrize("suffix", ["fits", "parquet", "txt"])
def test_a_row_without_bits_is_refused_or_dropped(tmp_path, suffix):
    path, missing = tmp_path / f"a.{suffix}", np.arange(40) == 5
    if suffix == "fits":
        Table(XYZ | {"a": MaskedColumn(SIGNED[:, 0], mask=missing)}).write(path)
    elif suffix == "parquet":
        words = pyarrow.array(SIGNED[:, 0], mask=missing)
        parquet.write_table(pyarrow.table(XYZ | {"a": words}), path)
    else:
        path.write_text(save_text(path, SIGNED).read_text().replace(str(SIGNED[5, 0]), "1e18"))
    with pytest.raises(LincovError, match=r"row 6: a bitwise weight is missing|line 7: '1e18'"):
        read_catalog(path, bits="a")
    catalog = read_catalog(path, bits="a", drop_bad_rows=True)
    np.testing.assert_array_equal(catalog.bits, BITS[~missing, :1])
    assert catalog.dropped == 1


@pytest.mark.parametrize(
    ("words", "bits", "message"),
    [
        (SIGNED * 1.0, "BITWEIGHTS", "holds float64"),
        (SIGNED.T, "BITWEIGHTS", "40 points, but bitwise weights for 2"),
        (SIGNED, "PIP", "no column 'PIP'.*named for the bitwise weights"),
        (SIGNED, ["BITWEIGHTS", 3], "given twice"),
        (SIGNED, "x", "also as a coordinate"),
        (SIGNED, SIGNED, "must name columns"),
        (SIGNED, True, "must name columns"),
    ],
)
def test_bad_bits_are_named(tmp_path, words, bits, message):
    with pytest.raises(LincovError, match=message):
        read_catalog(save(tmp_path / "a.npz", words), bits=bits)
