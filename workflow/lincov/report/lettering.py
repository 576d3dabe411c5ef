"""The text in figures. Unicode is set far more quickly than TeX, and needs one font only."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_SIGNS = {"pm": "±", "infty": "∞", "parallel": "∥", "perp": "⊥", ",": "\N{THIN SPACE}"}
_SCRIPTS = {
    "^": dict(zip("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", strict=True)),
    "_": dict(zip("0123456789ijps", "₀₁₂₃₄₅₆₇₈₉ᵢⱼₚₛ", strict=True)),
}


@lru_cache(maxsize=1024)
def lettered(label: str) -> str:
    r"""The label without TeX; or as it is, if Unicode lacks one of its signs.

    >>> lettered(r"$s^2\xi_{0}$ [$h^{-1}$Mpc]"), lettered(r"$\xi_\ell$")
    ('s²ξ₀ [h⁻¹Mpc]', '$\\xi_\\ell$')
    """
    parts = label.split("$")
    if len(parts) % 2 == 0 or "\\$" in label:
        return label
    parts[1::2] = map(_formula, parts[1::2])
    return label if re.search(r"[\\^_{}]", "".join(parts[1::2])) else "".join(parts)


def literal(name: str) -> str:
    """A user's name as a label. matplotlib reads $ as TeX, and hides one that begins with _."""
    name = name if len(name) <= 24 else f"{name[:12]}…{name[-11:]}"
    return " " + name.replace("$", r"\$")


def _formula(tex: str) -> str:
    def script(found: re.Match[str]) -> str:
        signs, letters = _SCRIPTS[found[1]], found[2] or found[3]
        return "".join(map(signs.__getitem__, letters)) if {*letters} <= {*signs} else found[0]

    tex = re.sub(r"([_^])(?:\{([^{}]+)\}|(\w))", script, tex)
    tex = re.sub(r"(?<![_^])\\mathrm\{(\w+)\}", r"\1", tex)
    tex = re.sub(r"\\([a-zA-Z]+|,) ?", _sign, tex)
    return tex.replace("-", "−").replace("=", " = ").replace("  ", " ")


def _sign(command: re.Match[str]) -> str:
    name = command[1]
    try:
        return unicodedata.lookup(f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name}")
    except KeyError:
        return _SIGNS.get(name, command[0])


def even_numbers(values: Sequence[float]) -> list[str]:
    """Labels for evenly spaced ticks. Each is whole, so that an axis needs no common factor.

    >>> even_numbers([-0.5, 0, 0.5, 1]), even_numbers([0, 2500, 5000])
    (['−0.5', '0', '0.5', '1.0'], ['0', '2500', '5000'])
    """
    largest = max(map(abs, values), default=0) or 1
    exponent = math.floor(math.log10(largest) + 1e-9)
    exponent = 0 if -3 <= exponent < 5 else exponent
    scaled = [value / 10.0**exponent for value in values]
    slack = 1e-3 * (abs(scaled[1] - scaled[0]) if len(scaled) > 1 else largest / 10.0**exponent)
    digits = next((n for n in range(15) if all(abs(round(x, n) - x) < slack for x in scaled)), 15)
    factor = f"\N{MULTIPLICATION SIGN}{_power(exponent)}" if exponent else ""
    return ["0" if abs(x) < slack else f"{x:.{digits}f}{factor}".replace("-", "−") for x in scaled]


def spread_numbers(values: Sequence[float]) -> list[str]:
    """Labels for the ticks of a logarithmic axis.

    >>> spread_numbers([0.5, 1, 20]), spread_numbers([1e-6, 1e-3])
    (['0.5', '1', '20'], ['10⁻⁶', '10⁻³'])
    """
    if all(value == 0 or 1e-3 <= abs(value) < 1e5 for value in values):
        return [f"{value:g}".replace("-", "−") for value in values]
    labels = []
    for value in values:
        first, exponent = f"{abs(value):.2e}".split("e")
        factor = "" if float(first) == 1 else f"{float(first):g}\N{MULTIPLICATION SIGN}"
        labels.append(
            f"{'−' if value < 0 else ''}{factor}{_power(int(exponent))}" if value else "0"
        )
    return labels


def _power(exponent: int) -> str:
    return "10" + "".join(_SCRIPTS["^"][digit] for digit in str(exponent))
