"""Blocks side by side, matched by mock number."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from lincov.covariance.fitted.layout import with_runs
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, about, warn_of, warnings_in
from lincov.results import calibration, measurements
from lincov.results.block import Block
from lincov.results.components import by_element, checked_name
from lincov.results.covariances import Covariance
from lincov.results.fitting import (
    CALIBRATED,
    FITTED,
    FITTED_ESTIMATES,
    Part,
    beside_parameters,
    by_table_noise,
    covariances_of,
    fit_of,
)
from lincov.results.layouts import layouts_of
from lincov.results.measurements import Rows, side_by_side
from lincov.results.result import Result
from lincov.results.same_field import SAME_FIELD

_NAMED = 10  # mocks, in a warning


def join(
    blocks: Sequence[Block | Result] | Mapping[str, Block | Result], estimate: str | None = None
) -> Result:
    """Put Blocks and Results side by side, and estimate the covariance of the whole vector.

    Rows are matched by the numbers of their mocks. A UserWarning names the mocks that only some
    blocks have, which are left out.

    blocks: in the order of the vector. A dict gives them new names, as two campaigns' results need.
    estimate: "sample"; "lc" or "infinite", where results of such campaigns are among the blocks;
        or "fitted", for 10 or more mocks of any correlation functions, and of parameters that were
        fitted to those. A UserWarning says if it fails its checks. "calibrated" is that fit with
        each Result's own calibration. The default is the campaigns' method if they share it, and
        otherwise "sample".
    """
    parts = _named_parts(blocks)
    result = side_by_side_results(parts)
    for part in parts:
        if len(lost := np.setdiff1d(part.mocks, result.mocks)):
            listed = ", ".join(map(str, lost[:_NAMED])) + (", ..." if len(lost) > _NAMED else "")
            whose = f"{len(lost)} mocks of {', '.join(part.blocks)}"
            warn_of([f"Not all blocks have {whose}, so they are left out: {listed}."])
        if part.measurements and len(kept := part.measurements.of_all.mocks) < len(part.mocks):
            whose = f"{', '.join(part.blocks)} were joined before, and differ in their randoms"
            warn_of([f"{whose}. So only {len(kept)} mocks count. Join all results at once."])
    unobserved = [name for part in parts if part.observed is None for name in part.blocks]
    if 0 < len(unobserved) < len(result.blocks):
        warn_of([f"The result has no observed vector, since {', '.join(unobserved)} has none."])
    if estimate in FITTED_ESTIMATES:
        result = _with_fit(result, parts)
    if estimate == CALIBRATED:
        with about("Each block must be calibrated"):
            each = [(part.named(FITTED), part.named(CALIBRATED)) for part in parts]
        joint = calibration.side_by_side(result.named(FITTED), each)
        result = replace(result, covariances={**result.covariances, CALIBRATED: joint})
    if not result.covariances:
        raise LincovError(
            "These blocks have no joint covariance. Results must have one method, randoms.m and "
            "randoms.ma, or else have 2 mocks in common that are counted at full M."
        )
    result = replace(result, estimate=estimate or result.estimates[0])
    if not estimate and (used := result.named(None).mocks or len(result.mocks)) < len(result.mocks):
        warn_of(
            [
                "These results differ in their method, randoms.m or randoms.ma. So this is the "
                f"sample covariance of the {used} mocks at full M, and not of all "
                f'{len(result.mocks)}. estimate="fitted" takes them all.'
            ]
        )
    if same_field := result.named(None).facts.get(SAME_FIELD):  # which raises if there is none
        warn_of([same_field])
    return result


def side_by_side_results(parts: Sequence[Result]) -> Result:
    """With the covariances that need no model. The parts' labels name their blocks."""
    best = side_by_side([Rows(part.mocks, part.samples) for part in parts])
    if len(best.mocks) < 2:
        raise LincovError("The blocks have fewer than 2 mocks in common. Check their numbers.")
    measured = measurements.joined([part.measurements for part in parts if part.measurements])
    observed = [part.observed for part in parts if part.observed is not None]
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
        mean_separations=_mean_separations(parts),
        pairs=" ".join(dict.fromkeys(part.pairs for part in parts if part.pairs)) or None,
        measurements=measured,
    )


def _mean_separations(parts: Sequence[Result]) -> Matrix | None:
    """If all correlation functions have them. Bins of k get their centres, and parameters NaN."""
    of_pairs = [p for p in parts if set(map(p.separation_of, p.components)) - {"k", ""}]
    if not of_pairs or any(part.mean_separations is None for part in of_pairs):
        return None
    return np.concatenate([e.get("s_mean", e["s"]) for e in map(Result.elements, parts)])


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


def fitted_covariances(
    parts: Sequence[Result],
    m: float | None = None,
    derivatives: Mapping[str, Matrix] | None = None,
    keys: bool = False,
) -> dict[str, Covariance]:
    """Fit the smooth model to these parts side by side, by default each at its own M.

    Gives `fitted`, and where B is fitted too and there are no parameters, `fitted_A` and
    `fitted_B`. With ``keys``, the advice on a failed check names a campaign's keys.
    """
    components = [component for part in parts for component in part.components]
    binned = list(filter(None, map(_without_parameters, parts)))
    if not binned:
        raise LincovError("parameters have no model without the block that they were fitted to")
    groups = measured_alike(binned)
    layouts = [layout for of_group, _ in groups for layout in of_group]
    wanted = m or [measured.m or np.inf for _, measured in groups]
    found = covariances_of(fit_of(groups), wanted, derivatives or {}, keys)
    is_parameter = by_element(components, lambda c: c.separation == "")
    if not is_parameter.any():
        return found
    order = np.argsort(is_parameter, kind="stable")
    rows = side_by_side([p.measurements.rows["full"] for p in parts if p.measurements])
    names = [component.label for component in components if component.separation == ""]
    rows = replace(rows, values=rows.values[:, order])
    joint = beside_parameters(found[FITTED], layouts, rows, names)
    return {FITTED: joint.mapped(lambda values: values[..., np.argsort(order)])}


def _without_parameters(part: Result) -> Result | None:
    binned = [part.block_of(c) for c in part.components if part.separation_of(c)]
    return part.select(blocks=binned) if binned else None


def measured_alike(parts: Sequence[Result]) -> list[Part]:
    """Runs of blocks that have one method, M and Ma."""
    layouts = layouts_of(side_by_side_results(parts) if len(parts) > 1 else parts[0])
    groups, start = list[Part](), 0
    for _, alike in groupby((p.measurements for p in parts if p.measurements), lambda p: p.way):
        measured = measurements.joined(list(alike))
        end = start + measured.of_all.values.shape[1]
        of_group = [layout for layout, run in with_runs(layouts) if start < run.stop <= end]
        if sum(layout.size for layout in of_group) != end - start:
            raise LincovError("a cross-correlation must be measured as its tracers are")
        groups += by_table_noise(of_group, measured)
        start = end
    return groups


def _with_fit(result: Result, parts: Sequence[Result]) -> Result:
    if len(parts) == 1 and FITTED in parts[0].covariances:
        fitted = parts[0].covariances[FITTED]
        return replace(result, covariances={**result.covariances, FITTED: fitted})
    try:
        found = fitted_covariances(parts)
    except LincovError as error:
        raise LincovError(f"There is no fitted covariance: {error}.") from None
    if fault := found[FITTED].facts["fault"]:
        warn_of([f"The fit does not describe the mocks {fault}"])
    warn_of(warnings_in(found[FITTED].facts["warnings"]))
    return replace(result, covariances={**result.covariances, **found})
