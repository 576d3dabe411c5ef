"""A table as the releases saw it that followed no links and knew fewer headers.

Their counts are stored under names that say nothing of this. The rules here are their rules, and
so they never change.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lincov.catalogs.formats import text_layout
from lincov.catalogs.names import is_known
from lincov.catalogs.readers.text_layout import Dialect
from lincov.catalogs.table import Table
from lincov.catalogs.units import is_unit

_UNIT = re.compile(r"\s*[\[(](?!\d[\])])([^\])]*)[\])]")


def former_table(path: Path, table: Table) -> Table:
    """Its columns have the same numbers as now. It has none if their values were others."""
    if not table.kind.startswith("text"):
        return replace(table, names=table.names[: table.former_columns], origins=None)
    layout = text_layout(path)
    above = layout.above[: layout.first_numbers]
    names, units = _header(above, layout.dialect, len(table.names))
    prose = all(name.isalpha() and not is_known(name) for name in names)
    prose &= table.kind == "text" and not any(map(layout.dialect.fields, above))
    seen = all(names) and sum(map(is_unit, table.units_aside.values())) >= 2
    aside = table.units_aside if seen else {}
    return replace(table, names=names, units=units, names_are_prose=prose, units_aside=aside)


def _header(
    above: Sequence[str], dialect: Dialect, width: int
) -> tuple[tuple[str, ...], dict[str, str]]:
    """Of the lines with a word per column, the one with most of the usual names."""
    best: tuple[tuple[str, ...], dict[str, str]] = ("",) * width, {}
    most = -1
    for line in above:
        text = line.strip().lstrip("#%!/ \t")
        stated: list[str] = []

        def hold(match: re.Match[str], stated: list[str] = stated) -> str:
            stated.append(match[1])
            return f"\x01{len(stated) - 1}"

        text = _UNIT.sub(hold, re.sub(r"(?i)^(columns?|fields?|cols)\s*[:=]\s*", "", text))
        for words in (dialect.fields(text), re.split(r"[\s,;]+", text.strip())):
            if len(words) != width or all(word.isdigit() for word in words):
                continue
            parts = [word.strip("\"' ").split("\x01") for word in words]
            known = sum(is_known(part[0]) for part in parts)
            if known >= most:
                units = {
                    part[0]: stated[int(part[1])]
                    for part in parts
                    if part[1:] and part[1].isdigit()
                }
                best, most = (tuple(part[0] for part in parts), units), known
    return best
