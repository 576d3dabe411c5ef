"""Weights as arithmetic on columns. The text is parsed and walked, never run as code."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lincov.catalogs.table import Column
from lincov.errors import LincovError

MAX_CHARACTERS, MAX_NODES = 2000, 400
PRESETS = {
    "boss": "WEIGHT_FKP * WEIGHT_SYSTOT * (WEIGHT_CP + WEIGHT_NOZ - 1)",
    "boss-randoms": "WEIGHT_FKP",
    "eboss": "WEIGHT_FKP * WEIGHT_SYSTOT * WEIGHT_CP * WEIGHT_NOZ",
    "desi": "WEIGHT * WEIGHT_FKP",
    "patchy": "VETO * FIBER_COLLISION / (1 + 10000 * NBAR)",
}
# Patchy's files have no header. Its randoms lack the stellar mass.
PATCHY_COLUMNS = {
    8: ("RA", "DEC", "Z", "MSTAR", "NBAR", "BIAS", "VETO", "FIBER_COLLISION"),
    7: ("RA", "DEC", "Z", "NBAR", "BIAS", "VETO", "FIBER_COLLISION"),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
}


def for_randoms(weight: str | None) -> str | None:
    """The weight of a survey's randoms, given that of its galaxies, if that is a preset."""
    preset = (weight or "").lower()
    return "boss-randoms" if preset == "boss" else preset if preset in (*PRESETS, "none") else None


@dataclass(frozen=True)
class Expression:
    text: str
    names: tuple[str, ...]
    _compute: Callable[[Mapping[str, Column]], Any]

    def __call__(self, columns: Mapping[str, Column], rows: int) -> Column:
        """Where the arithmetic fails the result is not finite, for the caller to name the row."""
        with np.errstate(all="ignore"):
            result = self._compute(columns)
        return result if np.ndim(result) else np.full(rows, result)


def parse_weight(text: str) -> Expression:
    text = " ".join(PRESETS.get(text.lower(), text).split())
    if len(text) > MAX_CHARACTERS:
        raise LincovError(f"The weight has {len(text)} characters; the limit is {MAX_CHARACTERS}.")
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise LincovError(f"The weight {text!r:.80} is not arithmetic on columns.") from None
    if sum(isinstance(node, ast.expr) for node in ast.walk(tree)) > MAX_NODES:
        raise LincovError(f"The weight has more than {MAX_NODES} names, numbers and operations.")
    names: list[str] = []

    def build(node: ast.expr) -> Callable[[Mapping[str, Column]], Any]:
        match node:
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
                return lambda _: np.float64(value)
            case ast.Name() | ast.Subscript(value=ast.Name(), slice=ast.Constant(value=int())):
                names.append(name := ast.unparse(node))
                return lambda columns: columns[name]
            case ast.BinOp(op=operator) | ast.UnaryOp(op=operator) if type(operator) in _OPERATORS:
                function = _OPERATORS[type(operator)]
                operands = [n for n in ast.iter_child_nodes(node) if isinstance(n, ast.expr)]
            case ast.Call(func=ast.Name(id=called), args=[only], keywords=[]) if (
                called in _FUNCTIONS
            ):
                function, operands = _FUNCTIONS[called], [only]
            case _:
                raise LincovError(
                    f"The weight cannot contain {ast.unparse(node)!r:.80}. It may have columns, "
                    f"numbers, + - * / **, brackets, and {', '.join(_FUNCTIONS)}."
                )
        parts = list(map(build, operands))
        return lambda columns: function(*(part(columns) for part in parts))

    compute = build(tree)
    return Expression(text, tuple(dict.fromkeys(names)), compute)
