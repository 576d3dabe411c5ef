"""The names of a small table's columns, for tables that are no catalogues: n(z), P(k), xi, maps.

Which comment of a text file names the columns depends on the words that its reader knows.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lincov.catalogs.parts import parts_of
from lincov.catalogs.readers.text import head_lines
from lincov.catalogs.readers.text_layout import Layout, sniff
from lincov.catalogs.table import Table
from lincov.errors import LincovError

RoleOf = Callable[[str], str]  # from a name's key; "" for a name that means nothing here
ERROR_NAMES = (
    r".*(err|sigma|std|uncert|variance|scatter|noise).*"
    r"|(xi\d*)?(sig|var|unc|rms|sd|sem|cov)(xi|wp?|p|n)?\d*|(d|e|delta)(xi|wp?)\d*|e\d*"
)
LOW, HIGH = "(lo|low|lower|min|left)", "(hi|high|up|upp|upper|max|right)"
MIDDLE, MEAN = "(mid|middle|c|cen|cent|center|centre|bin|nom)", "(avg|ave|average|mean|eff)"
_BRACKETS = re.compile(r"\s*([\[(](?:[^\[\]()]|[\[(][^\[\]()]*[\])])*[\])](?:\^\S+)?)")
_OF_A_SENTENCE = re.compile(r"and|of|the|for|in|at|with|from|is|=|[-+]?[\d.]+(e[-+]?\d+)?")
_A_LINE_EACH = re.compile(r"(?i)(?:col(?:umn)?\s*)?(\d+)\s*[:.)=]?\s*([^\W\d].*)")
_UNIT_IN_A_NAME = re.compile(r"(?i)(?<=.)[_/ ]+((h3?_?)?mpc.*)")


@dataclass(frozen=True)
class Heading:
    name: str  # "" where the column has none
    role: str
    unit: str  # all that stands in brackets after the name


@dataclass(frozen=True)
class Headings:
    columns: tuple[Heading, ...]
    remarks: tuple[str, ...]  # the lines above a text table

    @property
    def roles(self) -> list[str]:
        return [column.role for column in self.columns]

    @property
    def named(self) -> bool:
        return any(column.name for column in self.columns)

    @property
    def listing(self) -> str:
        if not self.named:
            return f"it has {len(self.columns)} columns without names"
        names = [column.name or "(no name)" for column in self.columns]
        return f"its columns are {', '.join(names if len(names) <= 40 else [*names[:40], '...'])}"

    def find(self, *roles: str) -> int | None:
        """The column of the first of ``roles`` that any has. Two of one role are refused."""
        for role in roles:
            found = [k for k, column in enumerate(self.columns) if column.role == role]
            if len(found) > 1:
                rivals = " and ".join(f"{self.columns[k].name} (column {k})" for k in found)
                raise LincovError(
                    f"{rivals} could each be the {role}. Keep one of them, or rename the others."
                )
            if found:
                return found[0]
        return None

    def require_h_units(self, column: int, wanted: str) -> None:
        """Refuse a stated unit that lacks h, is not made of Mpc, or has a power of ten in front."""
        heading = self.columns[column]
        unit = heading.unit.lower()
        lengths = re.findall(r"[kmg]?pc|deg|arcmin|\bsr\b", unit)
        if lengths and (set(lengths) != {"mpc"} or "h" not in unit or re.search("10|1e", unit)):
            raise LincovError(
                f"its column {heading.name} is in {heading.unit}. Convert it to {wanted}, and say "
                "so in the file."
            )


def key_of(name: str) -> str:
    """A name without case, punctuation or a unit at its end.

    >>> key_of("$ξ_{0}$"), key_of("s_Mpc_h"), key_of("dN/dz")
    ('xi0', 's', 'dndz')
    """
    name = unicodedata.normalize("NFKC", _UNIT_IN_A_NAME.sub("", name)).lower()
    for letter, spelt in {"ξ": "xi", "\u03c3": "sigma", "μ": "mu", "θ": "theta"}.items():
        name = name.replace(letter, spelt)
    return re.sub(r"[^a-z0-9]", "", name)


def by_patterns(patterns: Mapping[str, str]) -> RoleOf:
    """A name gets the first role whose pattern matches its whole key."""
    return lambda key: next(
        (r for r, pattern in patterns.items() if re.fullmatch(pattern, key)), ""
    )


def read_headings(path: Path, table: Table, role_of: RoleOf) -> Headings:
    def heading(name: str, unit: str) -> Heading:
        within = _UNIT_IN_A_NAME.search(name)
        role = role_of(key_of(name)) if name else ""
        unit = unit or table.units_aside.get(name, "") or (within[1] if within else "")
        return Heading(name, role, unit)

    if table.kind != "text":
        columns = (heading(n.rpartition("/")[2], table.units.get(n, "")) for n in table.names)
        return Headings(tuple(columns), ())
    first = parts_of(path)[0]
    lines = head_lines(first)
    layout = sniff(first, lines)
    _refuse_lost_rows(path, lines, layout)
    above = lines[: layout.skip]
    remarks = tuple(line.strip(' \u00a0\ufeff"').lstrip("#%!/ ") for line in above)
    best, most = (Heading("", "", ""),) * len(table.names), 0
    for words in _candidates(remarks):
        while len(words) > len(best) and words[-1] == ("", ""):
            words.pop()
        named = [bool(heading(*word).role) for word in words[: len(best) + 1]]
        if named == [True] * len(best) + [False]:  # a remark follows the names
            del words[len(best) :]
        if len(words) != len(best) or any(_OF_A_SENTENCE.fullmatch(name) for name, _ in words):
            continue
        found = tuple(heading(*word) for word in words)
        known = sum(bool(column.role) for column in found)
        if known >= most and any(column.name for column in found):
            best, most = found, known
    return Headings(best, remarks)


def _refuse_lost_rows(path: Path, lines: Sequence[str], layout: Layout) -> None:
    """First rows with several unreadable values would pass for a header, and be left out."""
    dialect = layout.dialect
    for number, line in enumerate(lines[: layout.skip], 1):
        fields = dialect.fields(line)
        unread = [field for field in fields if field and dialect.number(field) is None]
        grouped = all(re.fullmatch(r"[-+]?\d[\d.,'\s]*", field) for field in unread)
        if unread and grouped and len(fields) == len(layout.names):
            raise LincovError(
                f"{path}, line {number}: {unread[0]!r} is not a number. Save the table without "
                "thousands separators."
            )


def _candidates(remarks: Sequence[str]) -> Iterator[list[tuple[str, str]]]:
    """Each way to read the lines as a list of names, each with its unit."""
    numbered = [match for line in remarks if (match := _A_LINE_EACH.fullmatch(line.strip()))]
    numbers = [int(match[1]) for match in numbered]
    if len(numbers) > 1 and numbers in ([*range(len(numbers))], [*range(1, len(numbers) + 1)]):
        yield [_split(match[2], r"[\s,;]+")[0] for match in numbered]
    for line in remarks:
        text = re.sub(r"(?i)^\s*(columns?|fields?|cols)\s*[:=]\s*", "", line)
        for separator in (r"\s{2,}", r"[,;|\t]"):
            yield _split(text.strip(" "), separator)
        yield _split(text.strip(" \t,;|"), r"[\s,;|]+")


def _split(text: str, separator: str) -> list[tuple[str, str]]:
    """What stands in brackets stays with the name before it, whatever it holds."""
    held: list[str] = []

    def hold(match: re.Match[str]) -> str:
        held.append(match[1])
        return f"\x01{len(held) - 1}\x02"

    words = []
    for word in re.split(separator, _BRACKETS.sub(hold, text)):
        unit = " ".join(held[int(k)] for k in re.findall(r"\x01(\d+)\x02", word))
        name = re.sub(r"\x01\d+\x02", "", word).strip("\"' \t\u00a0")
        words.append((re.sub(r"^\d+:\s*", "", name), unit))
    return words
