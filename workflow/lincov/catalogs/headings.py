"""The names of a small table's columns, for tables that are no catalogues: n(z), P(k), xi, maps.

Which comment of a text file names the columns depends on the words that its reader knows.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lincov.catalogs.formats import open_table, text_layout
from lincov.catalogs.names import is_derived
from lincov.catalogs.readers.header import remark
from lincov.catalogs.readers.text_layout import TextLayout
from lincov.catalogs.table import Table
from lincov.catalogs.units import degrees_in, is_blank
from lincov.errors import LincovError

RoleOf = Callable[[str], str]  # from a name's key; "" for a name that means nothing here
ERROR_NAMES = (
    r".*(err|sigma|std|uncert|variance|scatter|noise|deviation).*"
    r"|(xi\d*)?(sig|var|unc|rms|sd|sem|cov)(xi|wp?|p|n)?\d*|(d|e|delta)(xi|wp?)\d*|e\d*"
)
LOW, HIGH = "(lo|low|lower|min|left)", "(hi|high|up|upp|upper|max|right)"
MIDDLE, MEAN = "(mid|middle|c|cen|cent|center|centre|bin|nom)", "(avg|ave|average|mean|eff)"
DERIVED = "derived"  # the key of every name that is a formula, such as 1+xi or log10(k)
_UNIT_IN_A_NAME = re.compile(
    r"(?i)(?<=.)[_/ ]+(?:in[_ ])?((h(3|inv|\^?-1)?[_ /]?)?c?[kmg]pc.*"
    r"|(deg(rees?)?|rad(ians?)?|arcmin|arcsec)$)"
)
# In brackets, these are no unit: what the column is a function of, and a remark in plain words.
_ARGUMENTS = re.compile(r"(?i)\((,?\s*(s|r|r_?p|pi|mu|theta|k|z(\s*=\s*[\d.]+)?|θ|μ))+\)")
_IN_WORDS = re.compile(
    r"(?i)\((?!.*(pc|parsec|arc|rad|deg|log|times|multipl|scaled|divided|err|percent|pole|year"
    r"|pixel|met(er|re)|minus|plus))([a-z][a-z ,-]{3,}|mid|avg|min|max|low|ls)\)"
)


@dataclass(frozen=True)
class Heading:
    name: str  # "" where the column has none
    role: str
    unit: str  # what stands in brackets after the name, without arguments and remarks


@dataclass(frozen=True)
class Headings:
    columns: tuple[Heading, ...]
    remarks: tuple[str, ...]  # the lines above a text table
    new_style: bool = False  # see Header
    commented: bool = False  # all of those lines are comments, so unknown names may be a title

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
        """Refuse a stated unit that lacks h, is not made of Mpc, or has a factor in front."""
        heading = self.columns[column]
        unit = heading.unit.lower()
        rest = re.sub(r"c?mpc|little|inv|over|per|comoving|h|[-⁻]?[13¹³](?![\de])|[\W_]", "", unit)
        if unit and (rest or "mpc" not in unit or "h" not in unit):
            raise LincovError(
                f"its column {heading.name} is in {heading.unit}. Convert it to {wanted}, and say "
                "so in the file."
            )

    def degrees_per_unit(self, column: int, otherwise: str = "deg") -> float:
        heading = self.columns[column]
        in_name = re.search("(deg|rad|arcmin|arcsec)[a-z]*$", heading.name.lower())
        unit = heading.unit or (in_name[0] if in_name else otherwise)
        if (factor := degrees_in(unit)) is None:
            raise LincovError(
                f"its column {heading.name or column} is in {unit}, which is no angle. Give it in "
                "degrees, radians, arcmin or arcsec, and say so in the file."
            )
        return factor


def key_of(name: str) -> str:
    """A name without case, punctuation or a unit at its end.

    >>> key_of("$ξ_{0}$"), key_of("s_Mpc_h"), key_of("1+xi")
    ('xi0', 's', 'derived')
    """
    name = _UNIT_IN_A_NAME.sub("", name)
    if is_derived(name):
        return DERIVED
    name = unicodedata.normalize("NFKC", name).lower()
    for letter, spelt in {"ξ": "xi", "\u03c3": "sigma", "μ": "mu", "θ": "theta"}.items():
        name = name.replace(letter, spelt)
    return re.sub(r"[^a-z0-9]", "", name)


def by_patterns(patterns: Mapping[str, str]) -> RoleOf:
    """A name gets the first role whose pattern matches its whole key."""
    return lambda key: next(
        (r for r, pattern in patterns.items() if re.fullmatch(pattern, key)), ""
    )


@contextmanager
def open_with_headings(path: Path, role_of: RoleOf) -> Iterator[tuple[Table, Headings]]:
    """An error from the block gets the file's name in front, unless it has that already."""
    with open_table(path) as table:
        try:
            yield table, read_headings(path, table, role_of)
        except LincovError as error:
            if re.match(rf"{re.escape(str(path))}[:,. ]", str(error)):
                raise
            raise LincovError(f"{path}: {error}") from None


def read_headings(path: Path, table: Table, role_of: RoleOf) -> Headings:
    def heading(name: str, *brackets: str) -> Heading:
        key, within = key_of(name), _UNIT_IN_A_NAME.search(name)
        if key == DERIVED:
            # A date or a path in a title is no formula.
            name += "".join(brackets)
            terms = re.findall(r"[^\W\d_]+", re.sub(r"(?i)^(log|ln)", "", name))
            return Heading(name, role_of(key) if any(role_of(key_of(t)) for t in terms) else "", "")
        unit = " ".join(filter(_may_be_a_unit, brackets)) or (within[1] if within else "")
        return Heading(name, role_of(key) if name else "", unit)

    if not table.kind.startswith("text"):
        names = [name.rpartition("/")[2] if table.origins else name for name in table.names]
        return Headings(tuple(heading(name, table.unit(k)) for k, name in enumerate(names)), ())
    layout = text_layout(path)
    _refuse_lost_rows(path, layout)
    header = layout.header(lambda name: bool(heading(name).role))
    aside = header.units_aside or ("",) * len(header.words)
    columns = (
        heading(n, *brackets, unit) for (n, brackets), unit in zip(header.words, aside, strict=True)
    )
    remarks = tuple(map(remark, layout.above))
    return Headings(
        tuple(columns), remarks, header.new_style, not any(map(layout.dialect.fields, layout.above))
    )


def _may_be_a_unit(text: str) -> bool:
    """A factor, such as [1000], counts as one."""
    bare = re.sub(r"[$\\{}]", "", text)
    blank = is_blank(bare) and not re.fullmatch(r"\W*10\W*\d*\W*", bare)
    return not (blank or _ARGUMENTS.fullmatch(bare) or _IN_WORDS.fullmatch(bare))


def _refuse_lost_rows(path: Path, layout: TextLayout) -> None:
    """First rows with several unreadable values would pass for a header, and be left out."""
    dialect = layout.dialect
    for number, line in enumerate(layout.above, 1):
        fields = dialect.fields(line)
        unread = [field for field in fields if field and dialect.number(field) is None]
        grouped = all(re.fullmatch(r"[-+]?\d[\d.,'\s]*", field) for field in unread)
        if unread and grouped and len(fields) == len(layout.names):
            raise LincovError(
                f"{path}, line {number}: {unread[0]!r} is not a number. Save the table without "
                "thousands separators."
            )
