"""Find the place in the block of a pair that was packed without it.

Without weights only an unsure pair needs its place. So the loops that pack pairs note which lanes
they kept, and the few places are counted out from those masks.
"""

import numpy as np
from numpy.typing import NDArray

from lincov.counting.emitting import ones
from lincov.counting.jit import helper
from lincov.counting.vector import vector_width

_WIDTH = vector_width()


@helper
def undo_packing(
    masks: NDArray[np.uint16], start: int, unsure_pairs: NDArray[np.uint32], first: int, last: int
) -> None:
    """Change the low half of unsure_pairs[first:last] from a packed place to the earlier one.

    They rise. The loop began at ``start``, and masks[k] has the lanes that it kept from k on.
    """
    offset, passed = np.uint64(start), np.uint64(0)
    for pair in range(np.uint64(first), np.uint64(last)):
        packed = np.uint64(unsure_pairs[pair] & 0xFFFF)
        while passed + ones(masks[offset]) <= packed:
            passed += ones(masks[offset])
            offset += np.uint64(_WIDTH)
        later = np.int64(masks[offset])
        for _ in range(packed - passed):
            later &= later - 1
        lane = ones((later - 1) & ~later)
        unsure_pairs[pair] += offset + lane - packed
