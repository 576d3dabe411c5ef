"""Numbers, bins and estimates in words."""

from collections.abc import Sequence

import numpy as np

from lincov.estimators.landy_szalay import Floats
from lincov.results.components import UNITS
from lincov.results.result import Result

# For what a report lacks, since the catalogues could not be read when its results were built.
BUILD_AGAIN = (
    "Where the catalogues can be read, delete covariance.h5 and run `lincov report`, which counts "
    "nothing"
)
_ALIKE = 1.05  # a smaller ratio would be printed as 1.0
_ESTIMATES = {"lc": "the LC covariance", "infinite": "the covariance with infinite randoms"}


def estimate_in_words(name: str) -> str:
    """For the middle of a sentence.

    >>> estimate_in_words("sample")
    'the sample covariance'
    """
    return _ESTIMATES.get(name, f"the {name.replace('_', '-')} covariance")


def listed(phrases: Sequence[str]) -> str:
    """With "and" before the last.

    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def bins_in_words(result: Result) -> str:
    """For the middle of a sentence, after "in"."""
    first = result.components[0].edges
    alike = len(set(map(result.separation_of, result.components))) == 1
    if alike and all(np.array_equal(first, component.edges) for component in result.components):
        return edges_in_words(first, UNITS[result.separation_of(result.components[0])])
    return f"the vector of {result.samples.shape[1]} elements"


def edges_in_words(edges: Floats, unit: str) -> str:
    """Bins of several widths are counted.

    >>> edges_in_words(np.array([0, 8, 16]), "Mpc/h"), edges_in_words(np.array([1, 2, 4]), "Mpc/h")
    ('bins of 8 Mpc/h', '2 bins')
    """
    widths = np.diff(edges)
    is_even = np.allclose(widths, widths[0], atol=0)
    return f"bins of {widths[0]:.3g} {unit}" if is_even else f"{len(widths)} bins"


def time_against(ours: float, theirs: float) -> tuple[str, str]:
    """How one CPU time compares with another: the amount, and the words that lead to the other.

    >>> " ".join(time_against(1, 9.3)), " ".join(time_against(1, 0.7))
    ('9.3 times less CPU time than', '1.4 times as much CPU time as')
    """
    if min(ours, theirs) <= 0:
        return "too little", "CPU time to be measured against"
    if theirs > _ALIKE * ours:
        return f"{theirs / ours:,.1f} times less", "CPU time than"
    if ours > _ALIKE * theirs:
        return f"{ours / theirs:,.1f} times as much", "CPU time as"
    return "about as much", "CPU time as"
