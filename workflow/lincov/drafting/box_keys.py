"""The keys of catalogues that fill a box."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from lincov.drafting.draft_file import DraftFile, roundest
from lincov.drafting.file_summary import FileSummary
from lincov.drafting.listing import Listing
from lincov.drafting.roles import Roles
from lincov.errors import LincovError

_LARGEST = 20_000  # Mpc/h. A larger side is taken for kpc/h
_SMALLEST = 5


def fills_a_box(summary: FileSummary) -> bool:
    """Its corners are not empty, as those around a light cone are."""
    if summary.on_sky or not np.ptp(summary.positions, axis=0).all():
        return False
    across = int(np.clip((len(summary.positions) / 30) ** (1 / 3), 2, 5))
    return bool((np.histogramdd(summary.positions, across)[0] > 0).mean() > 0.95)


def put_box(draft_file: DraftFile, by_role: Roles) -> float:
    """Gives the shortest side in Mpc/h."""
    summary, key = by_role.lead.summary, "mocks" if by_role.mocks else "data"
    sections = [key, "data"] if by_role.mocks and by_role.data else [key]
    positions = summary.positions
    if np.ptp(positions) > _LARGEST:
        positions = positions / 1000
        draft_file.guess(f"{key}.length_unit", "kpc/h", "the box would be too large in Mpc/h")
        draft_file.to_check.append("The lengths are taken for kpc/h.")
    sides = _sides(positions)
    if min(sides) < _SMALLEST:
        raise LincovError(
            f"{by_role.lead.series.title}: the points span only {min(sides):g}, which cannot be "
            f"Mpc/h. Start from `lincov init`, and set {key}.length_unit if they are in Gpc/h."
        )
    low = positions.min(axis=0) / sides
    if (np.abs(low + 0.5) < 0.05).all():
        for section in sections:
            draft_file.guess(f"{section}.centred", True, "the coordinates lie around zero")
    elif len(set(sides)) > 1 and (np.abs(low) > 0.05).any():
        raise LincovError(
            f"{by_role.lead.series.title}: the points fill a slab that neither begins at the "
            "origin nor is centred on it. Shift them, or give randoms and "
            "`geometry: {shape: survey}`."
        )
    if len(set(sides)) == 1:
        draft_file.guess("geometry.shape", "box", "periodic; `slab` is a box that is not")
        draft_file.guess("geometry.size", sides[0], "from the span of the points")
        draft_file.found.append(f"Geometry: a periodic box of side {sides[0]:g} Mpc/h")
    else:
        draft_file.guess("geometry.shape", "slab", "not periodic; `box` is one that is")
        draft_file.guess("geometry.size", sides, "from the span of the points")
        draft_file.found.append(f"Geometry: a slab of {' x '.join(f'{s:g}' for s in sides)} Mpc/h")
    draft_file.guess("line_of_sight", "z", "the axis of any redshift-space distortion")
    if by_role.mocks:
        draft_file.put("method", "infinite", "infinite randoms, the cheapest way for a box")
    draft_file.to_check.append(
        "The files state neither the size of the box nor whether it is periodic. Check geometry."
    )
    if summary.has_velocities:
        draft_file.to_check.append(
            f"The velocities are not used. For redshift space, add {key}.redshift_space: "
            "{redshift: Z} with the snapshot's Z, and cosmology.omega_m."
        )
    return min(sides)


def _sides(positions: np.ndarray) -> list[float]:
    """N points leave some 1/N of a side free, and more where they are clustered."""
    spans, slack = np.ptp(positions, axis=0), 1.001 + 10 / len(positions)
    if spans.max() < spans.min() * max(slack, 1.02):
        spans = np.full(3, spans.max())
    # Points that a velocity has moved may lie a little outside.
    inner = np.ptp(np.quantile(positions, [0.02, 0.98], axis=0), axis=0) / 0.96
    if (spans > inner * (1.01 + 3 / np.sqrt(len(positions)))).all() and len(set(spans)) == 1:
        return [roundest(0.99 * inner.mean(), 1.01 * inner.mean())] * 3
    return [roundest(span * (1 - 1e-6), span * slack) for span in spans.tolist()]


def stated_cosmology(listing: Listing, catalogue: Path) -> dict[str, float]:
    """`omega_m` and `h`, from a parameter file of PINOCCHIO's beside the catalogue or above it."""
    for name in listing.others:
        path = listing.folder / name
        if path.name.startswith("parameter_file") and path.parent in catalogue.parents:
            with suppress(OSError, ValueError):
                text = path.read_text(errors="replace")
                values = dict(re.findall(r"^\s*(Omega0|Hubble100)\s+([\d.eE+-]+)", text, re.M))
                if len(values) == 2:
                    return {"omega_m": float(values["Omega0"]), "h": float(values["Hubble100"])}
    return {}
