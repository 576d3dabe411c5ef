"""The text in figures."""

import unicodedata

from matplotlib.figure import Figure
from matplotlib.text import Text

_GREEK = {unicodedata.name(chr(code)).split()[-1].lower() for code in range(0x3B1, 0x3CA)}


def tex(label: str) -> str:
    r"""The label of a component, for use between dollar signs.

    >>> print(tex("xi2_12"), tex("mu0.5-1"), tex("wp"))
    \xi_{2}^{12} \mu_{0.5} w_p
    """
    component, _, tracers = label.partition("_")
    letter = component.rstrip("0123456789")
    order = component.removeprefix(letter)
    base = rf"\{letter}" if letter in _GREEK else {"wp": "w_p"}.get(letter, letter)
    if component.startswith("mu"):
        base, order = r"\mu", component[2:].partition("-")[0]
    return base + (f"_{{{order}}}" if order else "") + (f"^{{{tracers}}}" if tracers else "")


def literal(name: str) -> str:
    """A user's name as a label. matplotlib reads $ as TeX, and hides one that begins with _."""
    name = name if len(name) <= 24 else f"{name[:12]}…{name[-11:]}"
    return " " + name.replace("$", r"\$")


def labels_of(figure: Figure) -> list[str]:
    """All its text, each piece once."""
    return list(dict.fromkeys(text.get_text() for text in figure.findobj(Text) if text.get_text()))
