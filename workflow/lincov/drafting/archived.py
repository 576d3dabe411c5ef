"""The randoms of DESI's archived mocks. They hold no coordinates, only the numbers of others.

TARGETID is that of a point in the survey's parent randoms, and TARGETID_DATA that of the galaxy
whose redshift it has.
"""

from dataclasses import replace
from pathlib import Path

from lincov.catalogs.formats import open_table
from lincov.catalogs.parts import size_of
from lincov.drafting.file_summary import FileSummary
from lincov.errors import LincovError


def _rows_by_column(path: Path) -> dict[str, int]:
    """By name, without the group. Empty if the file is no table with a length."""
    if not size_of(path):
        return {}
    try:
        with open_table(path) as table:
            return dict(zip(_bare(table.names), table.lengths, strict=False))
    except LincovError:
        return {}


def _bare(names: tuple[str, ...]) -> list[str]:
    return [name.rpartition("/")[2].upper() for name in names]


def could_be_parent(path: Path) -> bool:
    """Randoms with redshifts have been cut to one catalogue's footprint."""
    names = _rows_by_column(path).keys()
    return names >= {"TARGETID", "RA", "DEC"} and "Z" not in names


def summarise_archived(path: Path, galaxies: FileSummary) -> FileSummary | None:
    """The galaxies stand for these randoms' volume and n(z). None for any other kind of file."""
    rows = _rows_by_column(path)
    if "RA" in rows or not rows.keys() >= {"TARGETID", "TARGETID_DATA"} or not galaxies.on_sky:
        return None
    return replace(
        galaxies,
        path=path,
        names=tuple(dict.fromkeys([*rows, *_bare(galaxies.names)])),
        columns=None,
        has_bad_rows=False,
        share=len(galaxies.positions) / max(rows["TARGETID"], 1),
        is_archived=True,
    )
