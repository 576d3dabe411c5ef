"""A campaign file as it is being drafted: its keys, each with a comment, and what to tell."""

import json
import math
import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

import yaml

_ORDER = (
    "output",
    "join",
    "method",
    "regions",
    "mocks",
    "data",
    "randoms",
    "cosmology",
    "geometry",
    "line_of_sight",
    "binning",
    "analysis",
)
_WIDTH = 100


@dataclass(frozen=True)
class _Entry:
    value: object
    comment: str


@dataclass
class DraftFile:
    found: list[str] = field(default_factory=list)  # a line for each thing that was chosen
    to_check: list[str] = field(default_factory=list)  # what the files could not tell
    files: dict[str, bytes] = field(default_factory=dict)  # to be written beside it, by name
    mocks: int = 0  # that have all their files
    _tree: dict[str, Any] = field(default_factory=dict)

    def put(self, key: str, value: object, comment: str = "") -> None:
        """``key`` is such as `mocks.path`."""
        *sections, name = key.split(".")
        branch = self._tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[name] = _Entry(value, comment)

    def guess(self, key: str, value: object, reason: str) -> None:
        self.put(key, value, f"guess: {reason}")

    def put_by_region(self, key: str, values: dict[str | None, object], reason: str) -> None:
        """Once, if it is the same in all regions."""
        first, *others = values.values()
        if all(other == first for other in others):
            self.guess(key, first, reason)
            return
        if isinstance(names := self._tree["regions"], _Entry):
            self._tree["regions"] = {name: {} for name in values}
            self.put("regions.", None, names.comment)
        for name, value in values.items():
            self.guess(f"regions.{name}.{key}", value, reason)

    def text(self, heading: str) -> str:
        lines = _commented(heading, "")
        for name in sorted(self._tree, key=_ORDER.index):
            lines += ["", *_lines(name, self._tree[name], "")]
        return "\n".join(lines) + "\n"


def _lines(name: str, item: _Entry | dict[str, Any], indent: str) -> list[str]:
    if isinstance(item, dict):
        remark = f"  # {item[''].comment}" if "" in item else ""
        inner = (_lines(key, value, f"{indent}  ") for key, value in item.items() if key)
        return [f"{indent}{name}:{remark}", *(line for lines in inner for line in lines)]
    line = f"{indent}{name}: {_written(item.value)}"
    if not item.comment:
        return [line]
    beside = f"{line:<30}  # {item.comment}"
    return [beside] if len(beside) <= _WIDTH else [*_commented(item.comment, indent), line]


def _commented(text: str, indent: str) -> list[str]:
    mark = f"{indent}# "
    return textwrap.wrap(
        text, _WIDTH, initial_indent=mark, subsequent_indent=mark, break_on_hyphens=False
    )


def _written(value: object, inside: bool = False) -> str:
    """As YAML, on one line. ``inside`` brackets more characters have a meaning."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_written(v, True)}" for key, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_written(item, True) for item in value) + "]"
    if isinstance(value, float):
        return f"{value:.6g}"
    plain = r"[\w/][\w/.+-]*" if inside else r"[\w/][\w/.+*(){}: -]*(?<![: ])"
    is_plain = isinstance(value, str) and re.fullmatch(plain, value, re.ASCII) and ": " not in value
    if is_plain and yaml.safe_load(str(value)) == value:
        return str(value)
    return json.dumps(value, ensure_ascii=False)


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits from low to high, which are above 0.

    >>> roundest(299.2, 301), roundest(255.9, 256.5), roundest(0.431, 0.437)
    (300.0, 256.0, 0.435)
    """
    power = math.floor(math.log10(high))
    while True:
        for step in (10.0**power, 10.0**power / 2):
            if (value := math.ceil(low / step - 1e-9) * step) <= high:
                return float(f"{value:.12g}")
        power -= 1
