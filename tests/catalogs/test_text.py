import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lincov import LincovError, read_catalog

VALUES = np.random.default_rng(1).normal(0, 300, (40, 4))
ROWS = "".join(" ".join(f"{v:.16e}" for v in row) + "\n" for row in VALUES)
CLEAN = "x y z weight\n" + ROWS
LINES = CLEAN.splitlines(keepends=True)


def saved(tmp_path, content, name="points.txt"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


FORMS = {
    "clean": CLEAN,
    "header in a comment": "# made by me\n# X Y Z Weight\n# a b c d\n" + ROWS,
    "units": "# x [Mpc/h] y [Mpc/h] z (h^-1 Mpc) w\n" + ROWS,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "latin-1 comment": ("# Keihänen\n" + CLEAN).encode("latin-1"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "aligned": "  " + CLEAN.replace(" ", "   \t ").replace("\n", " \n  "),
    "csv": CLEAN.replace(" ", ","),
    "csv with spaces": CLEAN.replace(" ", ", "),
    "csv, quoted": re.sub(r"(\S+)", r'"\1"', CLEAN).replace(" ", ","),
    "csv with a trailing comma": CLEAN.replace(" ", ",").replace("\n", ",\n"),
    "semicolons and decimal commas": CLEAN.replace(" ", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(" ", "\t").replace(".", ","),
    "fortran exponents": "x y z weight\n" + ROWS.replace("e", "D"),
    "fortran without the letter": "x y z weight\n" + re.sub(r"e([-+])", r"\g<1>0", ROWS),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n   \n"),
    "blank spreadsheet rows": CLEAN.replace(" ", ";").replace("\n", "\n;;;\n"),
    "title": "Halos of mock 12 in 2024\n\n" + CLEAN,
    "row count": "40\n" + CLEAN,
    "comments between rows": "".join(
        [*LINES[:9], "# note\n", LINES[9][:-1] + " # odd\n", *LINES[10:]]
    ),
    "no final newline": CLEAN[:-1],
    "a column of names": "x y z weight name\n" + ROWS.replace("\n", " NGC-1D\n"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("block", [1 << 22, 2300], ids=["whole", "in blocks"])
@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, monkeypatch, form, block):
    monkeypatch.setattr("lincov.files._BLOCK", block)
    catalog = read_catalog(saved(tmp_path, FORMS[form]))
    np.testing.assert_array_equal(np.column_stack([catalog.positions, catalog.weights]), VALUES)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(*[st.floats(-1e29, 1e29)] * 3), min_size=1, max_size=8),
    st.sampled_from(" \t,;"),
)
def test_any_numbers_read_back_bit_for_bit(tmp_path_factory, rows, delimiter):
    text = "".join(delimiter.join(map(repr, row)) + "\n" for row in rows)
    np.testing.assert_array_equal(
        read_catalog(saved(tmp_path_factory.mktemp("t"), text)).positions, rows
    )


def test_a_numbered_header_is_no_point_and_a_remark_is_no_header(tmp_path):
    rows = "".join(",".join(map(str, row[:3])) + "\n" for row in VALUES)
    for above in ("0,1,2\n", "# my halo catalogue\n"):
        np.testing.assert_array_equal(
            read_catalog(saved(tmp_path, above + rows)).positions, VALUES[:, :3]
        )
    for above in ("Lon,Lat,Dist\n", "# Z_MPC Y_MPC X_MPC\n"):
        with pytest.raises(LincovError, match="no column for x, y, z"):
            read_catalog(saved(tmp_path, above + rows))


def with_line(number, text):
    return "".join([*LINES[: number - 1], text + "\n", *LINES[number:]])


BAD_ROWS = {
    "short": (with_line(17, "1 2 3"), "line 17: 3 columns, expected 4"),
    "short first row": (with_line(2, "1 2"), "line 2: 2 columns, expected 4"),
    "long": (with_line(30, "1 2 3 4 5"), "line 30: 5 columns, expected 4"),
    "word": (with_line(2, "1 two 3 4"), "line 2: 'two' in column y is not a number"),
    "spreadsheet error": (with_line(2, "#DIV/0! 2 3 4"), "line 2: '#DIV/0!' in column x"),
    "nan": (with_line(33, "1 2 NaN 4"), "line 33: z is nan"),
    "infinite": (with_line(41, "1 2 3 1e999"), "line 41: weight is inf"),
    "empty field": (with_line(9, "1  3 4").replace(" ", ","), "line 9: '' in column y"),
    "cut in a row": (CLEAN[:-40], "line 41: 3 columns"),
    "cut in a number": (CLEAN[:-9], "line 41: the file is truncated"),
}


@pytest.mark.parametrize("block", [1 << 22, 2300], ids=["whole", "in blocks"])
@pytest.mark.parametrize("fault", BAD_ROWS)
def test_a_bad_row_is_refused_with_its_line_or_dropped_and_counted(
    tmp_path, monkeypatch, fault, block
):
    monkeypatch.setattr("lincov.files._BLOCK", block)
    text, message = BAD_ROWS[fault]
    path = saved(tmp_path, text)
    with pytest.raises(LincovError, match=rf"points\.txt, {message}"):
        read_catalog(path)
    kept = read_catalog(path, drop_bad_rows=True)
    assert (len(kept), kept.dropped) == (39, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x y z\n", "no rows of numbers"),
        ("x;y;z\n1,234;2.5;3\n", "decimal mark or a thousands separator"),
        ("x;y;z\n1.234,5;2,5;3\n", "'1.234,5' in column x is not a number"),
        ("41\n" + CLEAN, "holds only 41, but 40 rows follow"),
        (ROWS, "4 columns without names"),
        ("x y z X\n" + ROWS, r"x could be any of x \(column 0\), X \(column 3\)"),
        ("x[Mpc] y[Mpc] z[Mpc] w\n" + ROWS, "h is needed"),
        (gzip.compress(CLEAN.encode())[:-99], "gzip file is truncated"),
        (bytes(range(256)), "neither text nor a format"),
    ],
    ids=range(10),
)
def test_what_is_ambiguous_or_broken_names_its_cause(tmp_path, content, message):
    with pytest.raises(LincovError, match=message):
        read_catalog(saved(tmp_path, content))
