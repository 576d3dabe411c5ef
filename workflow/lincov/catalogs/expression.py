"""Weights as arithmetic on columns. The text is parsed and walked, never run as code."""

import ast
from collections import defaultdict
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
    tree: ast.expr

    def __call__(self, columns: Mapping[str, Column], rows: int) -> Column:
        """Where the arithmetic fails the result is not finite, for the caller to name the row."""
        result = _value(self.tree, columns)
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
    # A trial refuses all that is no arithmetic, and shows which columns are asked for.
    asked: dict[str, Any] = defaultdict(np.float64)
    _value(tree, asked)
    return Expression(text, tuple(asked), tree)


def _value(node: ast.expr, columns: Mapping[str, Column]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
            return np.float64(value)
        case ast.Name() | ast.Subscript(value=ast.Name(), slice=ast.Constant(value=int())):
            return columns[ast.unparse(node)]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            function, operands = _OPERATORS[type(operator)], [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            function, operands = _OPERATORS[type(sign)], [operand]
        case ast.Call(func=ast.Name(id=called), args=[only], keywords=[]) if called in _FUNCTIONS:
            function, operands = _FUNCTIONS[called], [only]
        case _:
            raise LincovError(
                f"The weight cannot contain {ast.unparse(node)!r:.80}. It may have columns, "
                f"numbers, + - * / **, brackets, and {', '.join(_FUNCTIONS)}."
            )
    with np.errstate(all="ignore"):
        return function(*(_value(operand, columns) for operand in operands))
