"""What a mock costs at fixed prices. Advice rests on these, as timings differ from run to run."""

from collections.abc import Sequence

import numpy as np

from lincov.analyses.mocks.choice import Seconds
from lincov.sources.sample import Sample
from lincov.store.measurement import Measurement

# In CPU seconds of the machine of docs/performance.md. Only their ratios matter.
_PAIR = 1.8e-9
_POINT = 5e-7  # to draw and index it, or for its exact DR
_BYTE = 1e-9  # of the memory in which a mock is made or read


def priced(sample: Sample, pilots: Sequence[Measurement], has_exact: bool) -> Seconds:
    """From the pairs that the pilot counted."""
    points = float(np.mean([sum(pilot.points) for pilot in pilots]))
    of_data, of_randoms = np.mean([_pairs(sample, pilot) for pilot in pilots], axis=0).tolist()
    small = 2 * sample.randoms.ma
    lc_randoms = _PAIR * of_randoms + _POINT * small * points
    return Seconds(
        load=_BYTE * sum(tracer.source.workspace for tracer in sample.tracers),
        data=_PAIR * of_data + _POINT * points,
        lc_randoms=lc_randoms,
        per_m=lc_randoms / small,
        exact=_POINT * points if has_exact else None,
    )


def _pairs(sample: Sample, pilot: Measurement) -> tuple[float, float]:
    """Those of the data, and those with randoms. A count's sum is of weights, and so no guide."""
    sizes, of_data, of_randoms = sample.randoms, 0.0, 0.0
    for name, count in pilot.counts.items():
        group, _, pair = name.rpartition("/")
        ends = pair[:2], pair[2:]
        pairs = float(count.normalised.sum()) / (2 if ends[0] == ends[1] else 1)
        for kind, tracer in ((end[0], int(end[1]) - 1) for end in ends):
            pairs *= pilot.points[tracer] * (1 if kind == "D" else sizes.part_size)
        if group:
            of_randoms += sizes.small_parts * pairs
        else:
            of_data += pairs
    return of_data, of_randoms
