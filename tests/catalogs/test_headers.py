"""Catalogues and tables of xi find their names in the same headers."""

import numpy as np
import pytest
from astropy.table import Table

from lincov import LincovError, read_catalog
from lincov.catalogs.curves import read_angular_curve, read_density, read_power
from lincov.catalogs.first_release import reads_otherwise
from lincov.catalogs.formats import open_table
from lincov.catalogs.headings import read_headings
from lincov.catalogs.plan import Reading
from lincov.sources.imported.xi_columns import xi_role

VALUES = np.random.default_rng(1).uniform(1, 80, (30, 4))
STYLES = [
    "# {0}(1) {1}(2) {2}(3) {3}(4)",
    "#{0}(0) {1}(1) {2}(2) {3}(3)",
    "# {0}[1] {1}[2] {2}[3] {3}[4]",
    "# (1) {0} (2) {1} (3) {2} (4) {3}",
    "# [0] {0}, [1] {1}, [2] {2}, [3] {3}",
    "# 1:{0} 2:{1} 3:{2} 4:{3}",
    "# 1: {0}  2: {1}  3: {2}  4: {3}",
    "# 1) {0} 2) {1} 3) {2} 4) {3}",
    "# 1 {0}\n# 2 {1}\n# 3 {2}\n# 4 {3}",
    "# Column 1: {0} of the object\n# Column 2: {1}\n# Column 3: {2}\n# Column 4: {3}",
    "# (1) {0}\n# (2) {1}\n# (3) {2}\n# (4) {3}",
    "# col0 = {0}\n# col1 = {1}\n# col2 = {2}\n# col3 = {3}",
    "| {0} | {1} | {2} | {3} |\n| double | double | double | double |",
    "# {0}, {1}, {2}, {3}",
    "# ['{0}', '{1}', '{2}', '{3}']",
    '# "{0} {1} {2} {3}"',
    "# {0} {1} {2} {3} # as in the paper",
    "% Columns: {0} {1} {2} {3}",
    "#\t{0}\t{1}\t{2}\t{3}",
    '"{0}" "{1}" "{2}" "{3}"',
    "# {0} {1} {2} {3} as measured in May",
    "812.5 640.25\n# {0} {1} {2} {3}",
    "812.5 640.25 1.5 2.5 3.5\n{0} {1} {2} {3}",
]


def saved(folder, header, values=VALUES, **how):
    np.savetxt(folder / "a.txt", values, header=header, comments="", **how)
    return folder / "a.txt"


@pytest.mark.parametrize("style", STYLES)
def test_both_families_read_each_style(tmp_path, style):
    catalog = read_catalog(saved(tmp_path, style.format("weight", "z", "y", "x")))
    np.testing.assert_array_equal(np.c_[catalog.positions, catalog.weights], VALUES[:, ::-1])
    path = saved(tmp_path, style.format("s", "xi2", "xi0", "xi4"))
    with open_table(path) as table:
        assert read_headings(path, table, xi_role).roles == ["s", "xi2", "xi0", "xi4"]


@pytest.mark.parametrize(
    ("header", "separator"),
    [("\tx\ty\tz\tw", "\t"), (",x,y,z,w", ","), ('"x" "y" "z" "w"', " "), (" x y z w", " ")],
)
def test_an_index_needs_no_name(tmp_path, header, separator):
    rows, formats = np.c_[np.arange(30), VALUES], ["%d", *["%.17g"] * 4]
    catalog = read_catalog(saved(tmp_path, header, rows, fmt=formats, delimiter=separator))
    np.testing.assert_array_equal(np.c_[catalog.positions, catalog.weights], VALUES)


@pytest.mark.parametrize(
    "header",
    [
        "# 1 x position [kpc/h]\n# 2 y in kpc/h\n# 3 z kpc/h",
        "# x(1) [kpc/h] y(2) [kpc/h] z(3) (comoving) [kpc/h]",
        "| x | y | z |\n| double | double | double |\n| kpc/h | kpc/h | kpc/h |",
    ],
)
def test_units_are_found_in_each_style(tmp_path, header):
    found = read_catalog(saved(tmp_path, header, VALUES[:, :3])).positions
    np.testing.assert_allclose(found, VALUES[:, :3] / 1000)


def test_ipac_tables_are_read_with_their_units(tmp_path):
    table = Table(VALUES[:, :2] / 60, names=["ra", "dec"], units=["rad", "rad"])
    table.write(tmp_path / "a.tbl", format="ipac")
    found = read_catalog(tmp_path / "a.tbl", angular=True).positions
    np.testing.assert_allclose(found[:, 2], np.sin(VALUES[:, 1] / 60))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("100 100 100 1\n# x y z w", "line 1: these numbers stand above the header"),
        ("x y z 1/weight", "1/weight is a formula"),
        ("-x y z w", "-x is a formula"),
        ("x y z\n", "4 columns without names"),
    ],
)
def test_a_header_that_leaves_a_doubt_is_refused(tmp_path, header, message):
    with pytest.raises(LincovError, match=message):
        read_catalog(saved(tmp_path, header))


@pytest.mark.parametrize(
    "header", ["positions in kpc/h", "x y z in Mpc", "units: kpc/h\n# x y z", "all in h^-1 kpc"]
)
def test_a_unit_in_a_sentence_is_warned_of(tmp_path, header):
    path = saved(tmp_path, f"# {header}", VALUES[:, :3])
    with pytest.warns(UserWarning, match="header speaks of .*pc.* length_unit"):
        read_catalog(path)
    np.testing.assert_array_equal(read_catalog(path, length_unit="Mpc/h").positions, VALUES[:, :3])


def test_sky_coordinates_in_a_sentence_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="speaks of RA and Dec"):
        read_catalog(saved(tmp_path, "# the RA and Dec of galaxies", VALUES[:, :3]))


def test_a_z_band_is_no_redshift(tmp_path):
    rows = np.c_[VALUES[:, :2], 15 + VALUES / 10, VALUES[:, 0] / 100]
    path = saved(tmp_path, "ra dec g r i z photoz", rows)
    with pytest.raises(LincovError, match="magnitude"):
        read_catalog(path, omega_m=0.3)
    assert "photoz" in read_catalog(path, omega_m=0.3, columns={"redshift": "photoz"}).description
    assert len(read_catalog(path, angular=True, cuts={"z": (0, 30)})) == 30
    with pytest.raises(LincovError, match="magnitude"):
        read_catalog(saved(tmp_path, "ra dec z[mag]", rows[:, :3]), omega_m=0.3)
    with pytest.warns(UserWarning, match="z-band"):
        read_catalog(saved(tmp_path, "ra dec z", rows[:, :3]), omega_m=0.3)


@pytest.mark.parametrize(
    ("read", "header"),
    [
        (read_power, "k k*P"),
        (read_power, "k P[1e3]"),
        (read_power, "log10(k) P"),
        (read_density, "1+z nbar"),
        (read_density, "z nbar*1e4"),
        (read_density, "z nbar[1e-4]"),
        (read_angular_curve, "theta 1+w"),
        (read_angular_curve, "theta[pixel] w"),
    ],
)
def test_other_tables_refuse_formulas_and_unknown_units(tmp_path, read, header):
    with pytest.raises(LincovError, match=r"a\.txt"):
        read(saved(tmp_path, header, VALUES[:, :2]))


@pytest.mark.parametrize(
    ("header", "columns", "revision"),
    [
        ("# x y z", None, ""),
        ("# made by me", None, ""),
        ("# 1 x\n# 2 y\n# 3 z", None, ""),
        ("# 1 z\n# 2 y\n# 3 x", None, "reread again"),
        ("# 1 z\n# 2 y\n# 3 x", {"x": 0, "y": 1, "z": 2}, ""),
        ("# x(1) y(2) z(3)", {"x": "x(1)", "y": "y(2)", "z": "z(3)"}, ""),
        ("# 1 x [kpc/h]\n# 2 y [kpc/h]\n# 3 z [kpc/h]\n# 1 2 3", ["x", "y", "z"], "reread again"),
        ("x y z\nkpc/h kpc/h kpc/h", None, "reread"),
    ],
)
def test_only_a_file_that_was_misread_gets_a_new_revision(tmp_path, header, columns, revision):
    how = Reading(columns)
    assert reads_otherwise(saved(tmp_path, header, VALUES[:, :3]), how, how, None) == revision


def test_a_bad_row_of_four_nameless_columns_names_the_file_once(tmp_path):
    (tmp_path / "w.txt").write_text("0 1 0.5 3\n1 2 1.5 2\n2 3 oops 1\n3 4 3.5 1\n4 5 4.5 1\n")
    with pytest.raises(LincovError, match="line 3") as refusal:
        read_angular_curve(tmp_path / "w.txt")
    assert str(refusal.value).count("w.txt") == 1
