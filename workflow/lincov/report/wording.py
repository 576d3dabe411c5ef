"""Numbers in words."""

_ALIKE = 1.05  # a smaller ratio would be printed as 1.0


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
