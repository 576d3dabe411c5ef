"""From the words of `lincov xi` and `integrate` to bins and typed options."""

from argparse import Namespace
from dataclasses import fields

import numpy as np

from lincov.catalogs.cuts import Cut, checked_cut
from lincov.catalogs.selection import Columns
from lincov.counting.binning import MAX_BINS_PER_AXIS, Binning, make_binning
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.interface.xi.options import XiOptions
from lincov.settings.sections import given

_MU_BINS, _PI = 20, (80, 40)
_BITS = "BITWEIGHTS"


def binning_of(options: Namespace) -> Binning:
    reach = min([200.0, *(side / 2 for side in options.box or ())])
    low, high, bins = options.bins or ((0, 5, 25) if options.mode == "theta" else (0, reach, 40))
    if options.log and not low > 0:
        raise LincovError("--log needs --bins with a MIN above 0.")
    edges = [(np.geomspace if options.log else np.linspace)(low, high, _count("--bins", bins) + 1)]
    if options.mode in ("smu", "rppi"):
        if options.mode == "rppi":
            name, (top, size) = "--pi", options.pi or _PI
        else:
            name, top = "--mu-bins", 1
            size = _MU_BINS if options.mu_bins is None else options.mu_bins
        half: Floats = np.linspace(0, top, _count(name, size) + 1)
        edges.append(np.concatenate([-half[:0:-1], half]) if options.signed else half)
    return make_binning(options.mode, edges)


def _count(option: str, value: float) -> int:
    if not (1 <= value <= MAX_BINS_PER_AXIS and value == int(value)):
        raise LincovError(
            f"{option}: N is {value:g}; it must be a whole number from 1 to {MAX_BINS_PER_AXIS:,}."
        )
    return int(value)


def xi_options(words: Namespace) -> XiOptions:
    names = {field.name for field in fields(XiOptions)}
    values = {key: value for key, value in given(words).items() if key in names}
    single_files = ("data", "data2", "parent", "parent2", "fibred", "fibred2")
    values |= {key: [values[key]] for key in single_files if key in values}
    if words.bits is not None:
        values["bits"] = [int(name) if name.isdigit() else name for name in words.bits] or _BITS
    values |= {key: _columns(values[key]) for key in ("columns", "random_columns") if key in values}
    return XiOptions(**values, cuts=_cuts(words))


def unused_in_binning(words: Namespace, mode: str) -> list[str]:
    """Warnings for the options that have no effect."""
    unused = {
        "--mu-bins": words.mu_bins is not None and mode != "smu",
        "--pi": words.pi is not None and mode != "rppi",
        "--signed": getattr(words, "signed", False) and mode in ("s", "theta"),
    }
    return [f"Warning: {flag} has no effect with --mode {mode}." for flag in unused if unused[flag]]


def _cuts(options: Namespace) -> tuple[Cut, ...]:
    try:
        given = [(name, (float(low), float(high))) for name, low, high in options.cut or ()]
    except ValueError as error:
        raise LincovError(f"--cut takes a name and two numbers ({error}).") from None
    return tuple(checked_cut(name, limits) for name, limits in given)


def _columns(text: str) -> Columns:
    words = [word.strip() for word in text.split(",")]
    if "=" not in text:
        return words
    columns: dict[str, str | int] = {}
    for word in words:
        role, _, column = (part.strip() for part in word.partition("="))
        if role in columns or not column:
            raise LincovError(f"The columns {text} must give each role once, as ROLE=COLUMN.")
        columns[role] = int(column) if column.isdigit() else column
    return columns
