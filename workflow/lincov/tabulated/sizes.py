"""How large a counted table is, for each galaxy of a mock. docs/randoms.md gives the reasons."""

from lincov.errors import LincovError

FEWEST_RANDOMS, MOST_RANDOMS = 8, 50
NODES_A_GALAXY = 2
PART_SIZE = 2  # RR is counted within parts of so many randoms for each galaxy
MOST_ROWS = 32  # of the table's own bins of s or rp
MOST_COLUMNS = 12  # of mu or pi, on each side of 0
# After reconstruction: the shifted randoms that are read, and the points that stand for their
# difference from the table's, in each of two halves.
SHIFTED_RANDOMS, DIFFERENCE_POINTS = 20, 0.5
SHIFT_MARGIN = 15.0  # Mpc/h, by which the nodes then reach beyond the survey
_NODE_PAIR = 1.2  # the time of a node's pair, over that of a pair in DD


def randoms_wanted(m: float) -> float:
    """For a campaign with ``m`` randoms per galaxy."""
    return min(max(m, FEWEST_RANDOMS), MOST_RANDOMS)


def table_name(m: float) -> str:
    """It differs wherever ``m`` gives another table."""
    return f"counted{randoms_wanted(m):g}"


def randoms_used(wanted: float, pool: int, galaxies: float) -> float:
    if pool < FEWEST_RANDOMS * galaxies:
        raise LincovError(
            f"randoms.table: a counted table needs {FEWEST_RANDOMS} randoms for each galaxy, and "
            f"randoms.path has {pool:,} for about {galaxies:,.0f}. Give more files, or use "
            "`method: lc`."
        )
    return min(pool / galaxies, wanted)


def cost_of_table(randoms: float) -> float:
    """In counts of DD, with so many randoms for each galaxy."""
    return randoms * (2 * NODES_A_GALAXY * _NODE_PAIR + PART_SIZE)
