"""HEALPix completeness maps."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.headings import (
    ERROR_NAMES,
    Heading,
    Headings,
    by_patterns,
    key_of,
    open_with_headings,
)
from lincov.catalogs.readers.fits import first_fits_table
from lincov.catalogs.table import Column
from lincov.errors import LincovError, about
from lincov.files import binary_source, reading
from lincov.survey.footprint import Completeness

_UNSEEN = -1e30  # HEALPix marks a pixel without a value by -1.6375e30
_ORDERINGS = {"RING": "ring", "NESTED": "nested", "NEST": "nested"}
_NESTED_IF = {
    "TRUE": "nested",
    "T": "nested",
    "1": "nested",
    "FALSE": "ring",
    "F": "ring",
    "0": "ring",
}
_ROLE_OF = by_patterns(
    {
        "pixel number": r"((hpx?|healpix|i)?pix(el)?s?|hpx|healpix(el)?)"
        r"(id|ind|idx|index|num|number|no)?\d*(ring|nest|nested)?\d*",
        "completeness": r"comp|compl|completeness",
        "covered fraction": r"frac(tion|area|good|det|cov|obs)?|(area|det|cov)frac|coverage|mask"
        r"|footprint|selection",
        "map": r"weights?|signal|values?|map|i|t|temperature|istokes",
        "other": rf"ra|dec|nside|{ERROR_NAMES}",
    }
)


@dataclass(frozen=True)
class _MapFile:
    headings: Headings
    header: Mapping[str, Any]
    values: Callable[[int], Column]  # of a column, as they are stored
    nulls: Mapping[int, int]  # by column, the integer that stands for no value

    def stated(self, key: str) -> str:
        return str(self.header.get(key, "")).strip().upper()

    @property
    def explicit(self) -> bool:
        return self.stated("INDXSCHM") == "EXPLICIT"


def read_sky_map(path: Path, ordering: str | None) -> Completeness:
    """A table with a value per pixel, or with pixel numbers and their values, in RA and Dec."""
    with _open_map(path.expanduser()) as file:
        return _read(file, ordering)


def sky_map_revision(path: Path, ordering: str | None) -> str:
    """Empty, unless the first release, which took columns by their places, saw another sky."""
    with _open_map(path) as file:
        now = _read(file, ordering)
        values = file.values(int(file.explicit))
        pixels = file.values(0) if file.explicit else np.arange(len(values), dtype=np.float64)
        nside = file.header.get("NSIDE") if file.explicit else np.sqrt(len(values) / 12)
        try:
            before = _sky_map(_checked_nside(nside, len(values)), now.ordering, pixels, values)
        except LincovError:
            return ""
    same = (
        before.nside == now.nside
        and np.array_equal(before.pixels, now.pixels)
        and np.array_equal(before.completeness, now.completeness)
    )
    return "" if same else "map by name"


@contextmanager
def _open_map(path: Path) -> Iterator[_MapFile]:
    with reading(path) as stream:
        start = stream.read(9)
    if start != b"SIMPLE  =":
        with open_with_headings(path, _ROLE_OF) as (table, headings):
            said = re.findall(
                r"\b(ORDERING|(?:HPX)?NSIDE|HPXNEST|COORDSYS)\s*[=:]\s*'?(\w+)",
                "\n".join(headings.remarks).upper(),
            )
            yield _MapFile(headings, dict(said), lambda k: table.read([k], False)[0], {})
        return
    from astropy.io import fits

    with first_fits_table(path) as unit, about(path):

        def values(column: int) -> Column:
            stored = np.asarray(unit.data.field(column))
            if stored.dtype.kind not in "biuf":
                raise LincovError(f"its column {unit.columns[column].name} holds no real numbers.")
            return stored.astype(np.float64).ravel()

        named = tuple(Heading(name, _ROLE_OF(key_of(name)), "") for name in unit.columns.names)
        nulls = {k: c.null for k, c in enumerate(unit.columns) if isinstance(c.null, int)}
        header = dict(fits.getheader(binary_source(path))) | dict(unit.header)
        yield _MapFile(Headings(named, ()), header, values, nulls)


def _read(file: _MapFile, ordering: str | None) -> Completeness:
    system = file.stated("COORDSYS")
    if system.startswith(("G", "E", "S")) and not system.startswith("EQ"):
        raise LincovError(f"the map is in {system} coordinates, not RA and Dec. Rotate it first.")
    if file.stated("PIXTYPE") == "HEALSPARSE" or "UNIQ" in file.stated("ORDERING"):
        raise LincovError(
            "this is a HealSparse or multi-order map. Save it as a HEALPix map of one NSIDE."
        )
    numbers = _pixel_column(file)
    column = _value_column(file.headings, numbers)
    values = file.values(column)
    for null in (file.nulls.get(column), file.header.get("BAD_DATA")):
        if isinstance(null, int | float):
            values = np.where(values == null, np.nan, values)
    nside, pixels = _pixels(file, numbers, len(values))
    return _sky_map(nside, _ordering(file, numbers, ordering), pixels, values)


def _pixel_column(file: _MapFile) -> int | None:
    found = file.headings.find("pixel number")
    if len(file.headings.columns) == 1:
        if file.explicit or (found is not None and (np.diff(file.values(0)) >= 1).all()):
            raise LincovError(
                "it holds pixel numbers, and no values. Add a column named COMPLETENESS."
            )
        return None
    if found is not None:
        return found
    # Whatever a first column that counts upwards is called, it is no completeness.
    counts_up = not file.headings.roles[0] and (np.diff(file.values(0)) >= 1).all()
    return 0 if file.explicit or counts_up else None


def _value_column(headings: Headings, numbers: int | None) -> int:
    rest = [k for k, role in enumerate(headings.roles) if k != numbers and role != "other"]
    if len(rest) == 1:
        return rest[0]
    found = headings.find("completeness", "covered fraction", "map")
    if found is None:
        raise LincovError(
            f"{headings.listing}, and which is the completeness is not clear. Name that one "
            "COMPLETENESS, or save it alone."
        )
    return found


def _pixels(file: _MapFile, numbers: int | None, size: int) -> tuple[int, Column]:
    """NSIDE, and the number of each value's pixel."""
    stated = {file.stated(key).removesuffix(".0") for key in ("NSIDE", "HPXNSIDE")} - {""}
    if len(stated) > 1 or not all(text.isdecimal() for text in stated):
        raise LincovError(f"its NSIDE is given as {' and '.join(sorted(stated))}. Mend its header.")
    nside = _checked_nside(int(min(stated)) if stated else np.sqrt(size / 12), size)
    if numbers is None:
        first, last = (file.header.get(key) for key in ("FIRSTPIX", "LASTPIX"))
        if size == 12 * nside**2:
            first = 0
        elif not (isinstance(first, int) and last == first + size - 1):
            raise LincovError(
                f"its {size} values are not a HEALPix map of NSIDE = {nside}, which has "
                f"{12 * nside**2}. Mend its header, or add a column named PIXEL."
            )
        pixels = np.arange(first, first + size, dtype=np.float64)
    else:
        pixels = file.values(numbers)
    if len(pixels) != size or not ((pixels >= 0) & (pixels < 12 * nside**2)).all():
        cause = f"NSIDE = {nside}" if stated else "a whole sky, and its NSIDE is missing"
        raise LincovError(f"its pixel numbers are not those of {cause}. State the right NSIDE.")
    if numbers is not None and ((pixels % 1).any() or (np.diff(np.sort(pixels)) == 0).any()):
        raise LincovError("its pixel numbers must be whole, and each may occur only once.")
    return nside, pixels


def _checked_nside(nside: Any, size: int) -> int:
    if not nside or nside != int(nside) or int(nside) & (int(nside) - 1):
        raise LincovError(
            f"{size} values are not a HEALPix map, or its NSIDE is missing or no power of 2."
        )
    return int(nside)


def _ordering(file: _MapFile, numbers: int | None, given: str | None) -> str:
    name = "" if numbers is None else file.headings.columns[numbers].name
    in_name = re.search("RING|NEST", name.upper())
    claims = {
        "ORDERING": _ORDERINGS.get(file.stated("ORDERING")),
        "HPXNEST": _NESTED_IF.get(file.stated("HPXNEST")),
        f"column {name}": _ORDERINGS[in_name[0]] if in_name else None,
    }
    stated = {key: claim for key, claim in claims.items() if claim}
    said = " and ".join(f"its {key} says {claim}" for key, claim in stated.items())
    if len(set(stated.values())) > 1:
        raise LincovError(f"{said}. Mend its header.")
    ordering = next(iter(stated.values()), given)
    if ordering is None:
        raise LincovError(
            "it does not state its ordering. Set geometry.ordering (--ordering) to ring or nested."
        )
    if given not in (None, ordering):
        raise LincovError(
            f"{said}, but geometry.ordering (--ordering) is {given}. Leave that out, or mend the "
            "file if it is wrong."
        )
    return ordering


def _sky_map(nside: int, ordering: str, pixels: Column, values: Column) -> Completeness:
    seen = values > _UNSEEN
    if (values[seen] < 0).any() or np.isinf(values[seen]).any() or not values[seen].any():
        raise LincovError("completeness must be finite, not negative, and above 0 somewhere.")
    inside = seen & (values > 0)
    numbers = pixels[inside].astype(np.int64)
    order = np.argsort(numbers)
    return Completeness(
        nside, ordering, numbers[order], values[inside][order] / values[inside].max()
    )
