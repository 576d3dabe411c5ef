"""Blocks side by side, matched by mock number."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from lincov.covariance.fitted.fit import fit_mocks
from lincov.covariance.fitted.layout import VectorLayout
from lincov.errors import LincovError, warn_of
from lincov.estimators.statistics import multipoles
from lincov.results import measurements
from lincov.results.block import Block
from lincov.results.components import checked_name
from lincov.results.covariances import Covariance, of_fit
from lincov.results.measurements import Rows, side_by_side
from lincov.results.result import Result

_NAMED = 10  # mocks, in a warning


def join(
    blocks: Sequence[Block | Result] | Mapping[str, Block | Result], estimate: str | None = None
) -> Result:
    """Put Blocks and Results side by side, and estimate the covariance of the whole vector.

    Rows are matched by the numbers of their mocks. A UserWarning names the mocks that only some
    blocks have, which are left out.

    blocks: in the order of the vector. A dict gives them new names, as two campaigns' results need.
    estimate: "sample"; "lc" or "infinite", where results of such campaigns are among the blocks;
        or "fitted", for one block of multipoles of xi. The default is the campaigns' method, and
        otherwise "sample".
    """
    parts = _named_parts(blocks)
    result = side_by_side_results(parts)
    for part in parts:
        if len(lost := np.setdiff1d(part.mocks, result.mocks)):
            listed = ", ".join(map(str, lost[:_NAMED])) + (", ..." if len(lost) > _NAMED else "")
            whose = f"{len(lost)} mocks of {', '.join(part.blocks)}"
            warn_of([f"Not all blocks have {whose}, so they are left out: {listed}."])
    unobserved = [name for part in parts if part.observed is None for name in part.blocks]
    if 0 < len(unobserved) < len(result.blocks):
        warn_of([f"The result has no observed vector, since {', '.join(unobserved)} has none."])
    if estimate == "fitted":
        result = replace(result, covariances={**result.covariances, **_fitted(parts)})
    if not result.covariances:
        raise LincovError(
            "These blocks have no joint covariance. Results must have one method, randoms.m and "
            "randoms.ma, or else have 2 mocks in common that are counted at full M."
        )
    result = replace(result, estimate=estimate or result.estimates[0])
    result.named(None)  # raises if there is no such estimate
    return result


def side_by_side_results(parts: Sequence[Result]) -> Result:
    """With the covariances that need no model. The parts' labels name their blocks."""
    if len(reduce(np.intersect1d, [part.mocks for part in parts])) < 2:
        raise LincovError("The blocks have fewer than 2 mocks in common. Check their numbers.")
    best = side_by_side([Rows(part.mocks, part.samples) for part in parts])
    measured = measurements.joined([part.measurements for part in parts if part.measurements])
    observed = [part.observed for part in parts if part.observed is not None]
    means = [part.mean_separations for part in parts if part.mean_separations is not None]
    alike = len({(part.statistic, part.separation) for part in parts}) == 1
    return Result(
        statistic=parts[0].statistic if alike else "joint",
        rebin=min(part.rebin for part in parts),
        separation=parts[0].separation,
        components=tuple(
            replace(component, separation=part.separation_of(component))
            for part in parts
            for component in part.components
        ),
        covariances=measured.covariances(),
        estimate=measured.method,
        mocks=best.mocks,
        samples=best.values,
        mean=best.values.mean(axis=0),
        observed=np.concatenate(observed) if len(observed) == len(parts) else None,
        quantity=parts[0].quantity if alike else "vector",
        effective_redshift=parts[0].effective_redshift if len(parts) == 1 else None,
        mean_separations=np.concatenate(means) if len(means) == len(parts) else None,
        pairs=" ".join(dict.fromkeys(part.pairs for part in parts if part.pairs)) or None,
        measurements=measured,
    )


def named(result: Result, name: str | None = None) -> Result:
    """With the name of its block in every label. ``name`` stands for it, or before several."""
    several, components = len(result.blocks) > 1, []
    for component in result.components:
        block = result.block_of(component)
        if name is not None:
            block = f"{checked_name(name)}_{block}" if several else checked_name(name)
        components.append(replace(component, label=f"{block}:{component.name}"))
    return replace(result, components=tuple(components))


def _named_parts(blocks: Sequence[Block | Result] | Mapping[str, Block | Result]) -> list[Result]:
    if not isinstance(blocks, Mapping | Sequence):
        blocks = [blocks]
    items = blocks.items() if isinstance(blocks, Mapping) else [(None, part) for part in blocks]
    if not items or not all(isinstance(part, Block | Result) for _, part in items):
        raise LincovError(
            "join takes a list of Blocks and Results. Of Results, select() one first."
        )
    parts = [named(p._result if isinstance(p, Block) else p, name) for name, p in items]
    seen = set[str]()
    for part in parts:
        if part.measurements is None:
            raise LincovError(
                f"{', '.join(part.blocks)} cannot be joined: its covariance does not follow from "
                "vectors of mocks alone. Join results of mocks, and add systematics afterwards."
            )
        if twice := seen.intersection(part.labels):
            raise LincovError(
                f"Two blocks have {min(twice)}. Give each its own name, or give join a dict."
            )
        seen.update(part.labels)
    return parts


def _fitted(parts: Sequence[Result]) -> dict[str, Covariance]:
    result, *others = parts
    if not others and "fitted" in result.covariances:
        return {"fitted": result.covariances["fitted"]}
    assert result.measurements is not None
    is_plain = result.statistic == "multipoles" and result.measurements.method == "sample"
    if others or not is_plain or len(result.labels) > len(result.ells):
        raise LincovError(
            "The fitted covariance models one block of multipoles of xi, and has no terms for "
            'other statistics or between blocks. Use estimate="sample".'
        )
    try:
        layout = VectorLayout.of(result.s_edges, multipoles(np.linspace(0, 1, 41), result.ells), 1)
        fit = fit_mocks(layout, result.samples)
    except LincovError as error:
        raise LincovError(f"There is no fitted covariance: {error}.") from None
    found = of_fit(fit, layout, {}, np.inf, keys=False)
    if fault := found["fitted"].facts["fault"]:
        warn_of([f"The fit does not describe the mocks {fault}"])
    return found
