"""Random streams that depend on the seed, the mock and their role, and on nothing else."""

from enum import IntEnum

import numpy as np


class Role(IntEnum):
    """The numbers are part of the stored counts' identity."""

    DATA = 0  # the density field
    RANDOMS_1 = 1
    RANDOMS_2 = 2
    RANDOMS_FULL = 3
    SAMPLING = 4
    STUDY = 5
    THEORY = 6
    REGIONS = 7
    INTEGRALS = 8
    TRIPLETS = 9
    TRIANGLES = 10  # the three-point integrals
    SEPARATIONS = 15  # the randoms whose pairs give the mean separations
    FILE_ORDER = 20  # in which a mock's own random files are read
    TABLE = 30  # how the randoms of a counted table are divided
    SHIFTED = 31  # likewise, a mock's shifted randoms
    DIFFERENCE = 32  # the points that stand for their difference from the table's


def stream(seed: int, mock: int, role: Role, part: int = 0, tracer: int = 0) -> np.random.Generator:
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(mock, int(role), part, tracer))
    )
