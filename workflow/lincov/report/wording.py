"""Numbers, bins and estimates in words."""

import numpy as np

from lincov.results.result import Result

_ALIKE = 1.05  # a smaller ratio would be printed as 1.0
_ESTIMATES = {
    "lc": "the LC covariance",
    "infinite": "the covariance with infinite randoms",
    "semi_analytic": "the semi-analytic covariance",
    "jackknife": "the jackknife",
    "jackknife_delete_one": "the delete-one jackknife",
}


def estimate_in_words(name: str) -> str:
    """For the middle of a sentence.

    >>> estimate_in_words("sample")
    'the sample covariance'
    """
    return _ESTIMATES.get(name, f"the {name} covariance")


def bins_in_words(result: Result) -> str:
    """Such as "bins of 8 Mpc/h". Bins of several widths are counted."""
    widths = np.concatenate([np.diff(component.edges) for component in result.components])
    if len(widths) == result.samples.shape[1] and np.allclose(widths, widths[0]):
        return f"bins of {widths[0]:.3g} {result.unit}"
    return f"its vector of {result.samples.shape[1]} elements"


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
