"""Work out from a text file's first lines how it is laid out."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path

from lincov.catalogs.names import is_known
from lincov.catalogs.readers.header import Header, find_header
from lincov.catalogs.units import is_unit
from lincov.errors import LincovError

# A spreadsheet's #N/A or #DIV/0! at the start of a row is a bad value, not a comment.
COMMENT = r"[ \t]*(?:#(?!N/A|[A-Z/0]{3,7}[!?])|[%!]|//)"
_SAMPLE = 200
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|(?<=\d{2})([-+]\d{3}))?", re.ASCII
)
_COMPLEX = re.compile(r"\(?([-+]?(?:[\d.]+(?:e[-+]\d+)?|nan))[-+]+(?:[\d.]+(?:e[-+]\d+)?|nan)j\)?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
_WITH_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d+,\d+([eEdD][-+]?\d+)?")
# Above the rows: their number, or the header that pandas gives a column without a name.
_COUNT_OR_SERIES = re.compile(r"\s*(\d+|[,;]?0)\s*")
_NO_VALUE = re.compile(r"|-+|\?|n/?a|null|none|#.*|\W*\d.*", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None  # None for any whitespace
    decimal_comma: bool
    booleans: bool = False  # True and False are numbers
    real_parts: bool = False  # the table is of complex numbers, as power spectra are saved

    def fields(self, line: str) -> list[str]:
        """A line's fields; none for a blank row or a comment."""
        line = line.strip(" \u00a0\ufeff")
        if re.match(COMMENT, line):
            return []
        if self.delimiter is None:
            return re.findall(r'"[^"]*"|\S+', re.split(r"\s#", line)[0])
        row = next(
            csv.reader([line.split(" #")[0]], delimiter=self.delimiter, skipinitialspace=True)
        )
        fields = [field.strip() for field in row]
        return fields if any(fields) else []

    def number(self, field: str) -> float | None:
        field = field.strip('"').replace("\u2212", "-")
        if self.booleans and field in ("True", "False"):
            return float(field == "True")
        if self.real_parts and (match := _COMPLEX.fullmatch(field)):
            field = match[1]
        if self.decimal_comma:
            field = field.translate({ord(","): ".", ord("."): ","})
        if match := _NUMBER.fullmatch(field):
            return float(f"{match[1]}e{match[2] or match[3] or 0}")
        return float(field) if _NOT_FINITE.fullmatch(field) else None


@dataclass(frozen=True)
class TextLayout:
    dialect: Dialect
    skip: int  # lines before the first row
    names: tuple[str, ...]
    units: dict[str, str]
    promised: int | None = None  # the number of rows, where a line above them states it
    last_decimals: int | None = None  # digits after the last column's point, if all rows agree
    names_are_prose: bool = False
    units_aside: dict[str, str] | None = None  # from a row of units
    above: tuple[str, ...] = ()  # the lines before the first row
    first_numbers: int = 0  # the place among them of a line of totals, or else their number
    indexed: bool = False  # the first column holds increasing whole numbers

    def header(self, knows: Callable[[str], bool]) -> Header:
        return find_header(self.above, len(self.names), knows, self.indexed)


def sniff(path: Path, lines: Sequence[str]) -> TextLayout:
    rows = (line for line in lines if re.search(r"\d", line) and Dialect(None, False).fields(line))
    content = list(islice(rows, _SAMPLE))
    if not content:
        raise LincovError(f"{path}: there are no rows of numbers.")
    typical = content[len(content) // 2 :]
    dialect = Counter(map(_dialect_of, reversed(typical))).most_common(1)[0][0]
    if any(map(_COMPLEX.fullmatch, dialect.fields(typical[0]))):
        dialect = replace(dialect, real_parts=True)
    elif dialect.delimiter != ",":
        fields = [field.strip('"') for line in typical for field in dialect.fields(line)]
        commas = [field for field in fields if _WITH_DECIMAL_COMMA.fullmatch(field)]
        points = [field for field in fields if "." in field and _NUMBER.fullmatch(field)]
        if commas and points:
            raise LincovError(
                f"{path}: both {commas[0]} and {points[0]} occur, so a comma may be a decimal "
                "mark or a thousands separator. Save it with one decimal mark and no grouping."
            )
        dialect = Dialect(dialect.delimiter, bool(commas))

    def tally(line: str) -> tuple[int, int]:
        fields = dialect.fields(line)
        return len(fields), sum(dialect.number(field) is not None for field in fields)

    width, numbers = Counter(map(tally, typical)).most_common(1)[0][0]
    for skip, line in enumerate(lines):  # noqa: B007
        length, found = tally(line)
        # A first row may be short or hold one bad value: it must be refused, not skipped.
        if found >= min(2, max(numbers, 1)) and length - found <= width - numbers + 1:
            break
    else:
        raise LincovError(f"{path}: there are no rows of numbers.")
    while width == 2 and skip and _is_spoilt_pair(lines[skip - 1], lines[: skip - 1], dialect):
        skip -= 1
    # pandas heads the columns of a plain array with their numbers.
    numbered = dialect.fields(line) == list(map(str, range(width))) and width > 2
    skip += numbered and any(
        mark in typical[-1].replace(dialect.delimiter or " ", "") for mark in ".,"
    )
    first_numbers, skip = skip, _below_totals(path, lines, skip, dialect, width)
    above = tuple(lines[:skip])
    counts = [int(line) for line in above if re.fullmatch(r"\s*\d+\s*", line)]
    firsts = [row[0].strip('"') for row in map(dialect.fields, typical) if row]
    indexed = all(map(str.isdecimal, firsts)) and all(int(a) < int(b) for a, b in pairwise(firsts))
    header = find_header(above, width, is_known, indexed)
    names = header.names
    # Of several brackets, one is the unit and the others are remarks.
    units = {
        name: max(brackets, key=is_unit).strip("[]()")
        for name, brackets in header.words
        if brackets
    }
    decimals = {last_decimals(line) for line in content[len(content) // 4 : -1]}
    agreed = decimals.pop() if len(decimals) == 1 and len(content) > 20 else None
    prose = all(name.isalpha() and not is_known(name) for name in names)
    prose &= not any(map(dialect.fields, above))
    promised = counts[-1] if counts else None
    aside = dict(zip(names, header.units_aside, strict=False))
    return TextLayout(
        dialect, skip, names, units, promised, agreed, prose, aside, above, first_numbers, indexed
    )


def _below_totals(path: Path, lines: Sequence[str], skip: int, dialect: Dialect, width: int) -> int:
    """The first row's place. Numbers above the names, such as sums of weights, are no row."""

    def knows(name: str) -> bool:
        return is_known(name) or name.lower().startswith("xi")

    rows = (
        place
        for place, fields in enumerate(map(dialect.fields, lines[skip : skip + _SAMPLE]), skip)
        if len(fields) == width and any(dialect.number(field) is not None for field in fields)
    )
    first, second = next(rows, skip), next(rows, skip)
    before = find_header(lines[:skip], width, knows)
    if first > skip:
        return skip if find_header(lines[:first], width, knows) == before else first
    if not before.known and find_header(lines[first + 1 : second], width, knows).known:
        raise LincovError(
            f"{path}, line {first + 1}: these numbers stand above the header. If they are no row "
            "of the table, start the line with #."
        )
    return skip


def _is_spoilt_pair(line: str, above: Sequence[str], dialect: Dialect) -> bool:
    """Whether a line with one number is a bad row of two columns, and no title like `Table 1`."""
    fields = dialect.fields(line)
    words = [field for field in fields if dialect.number(field) is None]
    if len(fields) > 2 or len(fields) - len(words) != 1 or _COUNT_OR_SERIES.fullmatch(line):
        return False
    if not words or _NO_VALUE.fullmatch(words[0]):
        return True
    is_named = any(map(is_known, find_header(above, 2, is_known).names))
    is_named |= any(len(dialect.fields(other)) == 2 for other in above)
    return is_named and not is_unit(words[0].strip("[]()"))


def last_decimals(line: str) -> int:
    """The number of characters after the decimal mark of a line's last value."""
    match = re.search(r"[.,]([\deEdD+-]*)$", line.rstrip())
    return len(match[1]) if match else 0


def _dialect_of(line: str) -> Dialect:
    line = line.split(" #")[0]
    for delimiter in ";|":
        if delimiter in line:
            return Dialect(delimiter, False)
    words = line.split()
    # Tabs delimit only where that matters: around an empty field, or text with a space in it.
    if "\t" in line.strip() and re.search(r"[^\W\d] [^\W\d]", line):
        return Dialect("\t", False)
    commas = [word for word in words if "," in word]
    decimal = len(words) > 1 and all(_WITH_DECIMAL_COMMA.fullmatch(word) for word in commas)
    return Dialect("," if commas and not decimal else None, False)
