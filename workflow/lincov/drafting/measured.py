"""Draft a campaign for tables of P(k) or xi, which another code has measured."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lincov.catalogs.headings import open_with_headings
from lincov.drafting import naming
from lincov.drafting.draft_file import DraftFile
from lincov.drafting.series import Cap, Series, mock_counter, realisations
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.sources.imported.lsstypes_files import is_lsstypes, read_lsstypes_poles
from lincov.sources.imported.pk_tables import multipoles_in, read_spectrum
from lincov.sources.imported.poles import SavedPoles
from lincov.sources.imported.xi_columns import axis_columns, edges_of, multipole_columns, xi_role

_LARGEST = 2e6  # bytes of one such table
_HIGHEST_K = 5  # h/Mpc. A first column without a name that goes further holds separations
_USUAL_K, _USUAL_WIDTH = (0.02, 0.2), 0.005  # as DESI fits them
_LOWEST_S = 20


@dataclass(frozen=True, eq=False)
class MeasuredSeries:
    series: Series
    source: str
    example: SavedPoles  # of which the bins, the multipoles and the header are used


def measured_among(folder: Path, every: list[Series]) -> list[MeasuredSeries]:
    """Those with most files come first."""
    found = []
    for series in every:
        with suppress(LincovError, OSError):  # it is something else
            if (path := folder / series.example).stat().st_size < _LARGEST and (one := _read(path)):
                found += [MeasuredSeries(part, *one) for part in realisations(series)]
    return sorted(found, key=lambda one: -len(one.series.files))


def _read(path: Path) -> tuple[str, SavedPoles] | None:
    if not path.is_file():
        return None
    if is_lsstypes(path):
        poles = read_lsstypes_poles(path, "k") or read_lsstypes_poles(path, "s")
        return ("lsstypes", poles) if poles else None
    if ells := multipoles_in(path):
        return "pk_tables", read_spectrum(path, ells, None)
    with open_with_headings(path, xi_role) as (table, headings):
        columns, ells = axis_columns(headings, "s"), list(multipole_columns(headings))
        if not headings.named and 1 < len(table.names) < 5:
            columns, ells = [0], [0, 2, 4][: len(table.names) - 1]
        if not (columns and ells):
            return None
        edges = edges_of(table.read(columns, False), "s")  # which a catalogue does not have
    if not headings.named and edges[-1] < _HIGHEST_K:
        return "pk_tables", read_spectrum(path, ells, None)
    return "xi_tables", SavedPoles("s", edges, dict.fromkeys(ells, edges[1:]))


def fill_measured(draft_file: DraftFile, found: list[MeasuredSeries], prefix: str) -> None:
    """The first are the mocks."""
    mocks, example = found[0].series, found[0].example
    caps = mocks.caps
    if len(caps) > 1 and not example.norm:
        draft_file.to_check.append(
            f"Only {mocks.cap_name(caps[0] or 0)} is taken, since the files state no norms by "
            "which to combine the caps."
        )
        caps = caps[:1]
    regions = {mocks.cap_name(cap or 0) if len(caps) > 1 else None: cap for cap in caps}
    draft_file.put("output", "results", "paths start from the working directory")
    if len(caps) > 1:
        draft_file.guess("regions", list(regions), "galactic caps, combined by their norms")
    draft_file.put("mocks.source", found[0].source)
    counter = mock_counter(mocks)
    _put_paths(draft_file, "mocks", mocks, regions, prefix)
    numbers = set.intersection(*(mocks.numbers(counter, cap) for cap in caps))
    first, last = min(numbers, default=0), max(numbers, default=0)
    draft_file.put("mocks.first_id", first)
    draft_file.put("mocks.count", last - first + 1)
    if missing := sorted(set(range(first, last)) - numbers):
        draft_file.put("mocks.exclude", missing, "they lack files")
    draft_file.mocks = len(numbers)
    data = next((one for one in found[1:] if _is_data_of(one, found[0], caps)), None)
    for one in found[1:]:
        if one is data:
            _put_paths(draft_file, "data", one.series, regions, prefix)
        else:
            draft_file.to_check.append(f"{one.series.title} is left out. A campaign takes one set.")
    _put_bins(draft_file, example)
    if example.axis == "k" and example.has_shot_noise is None:
        draft_file.to_check.append(
            "The files do not say whether shot noise is in their values. State it with "
            "mocks.shot_noise: `subtracted` or `included`."
        )


def _is_data_of(one: MeasuredSeries, mocks: MeasuredSeries, caps: list[Cap]) -> bool:
    is_alike = one.source == mocks.source and one.example.axis == mocks.example.axis
    is_data = naming.is_called_data(one.series.example) and not one.series.counters
    return is_alike and is_data and set(caps) <= set(one.series.caps)


def _put_paths(
    draft_file: DraftFile, section: str, series: Series, regions: dict[str | None, Cap], prefix: str
) -> None:
    slots = mock_counter(series) if series.counters else ()
    paths = {name: series.pattern(cap, slots) for name, cap in regions.items()}
    if any(path is None or ("{id" in path and "*" in path) for path in paths.values()):
        raise LincovError(
            f"{series.title}: no template names just these mocks. Link them into one folder, as "
            "mock_0, mock_1 and so on."
        )
    whole: dict[str | None, object] = {
        name: prefix + str(path).replace(name or "\0", "{region}") for name, path in paths.items()
    }
    draft_file.put_by_region(f"{section}.path", whole, "by their names")
    draft_file.found.append(f"{section.title()}: {series.title}")


def _put_bins(draft_file: DraftFile, example: SavedPoles) -> None:
    edges, ells = example.edges, [ell for ell in (0, 2, 4) if ell in example.values]
    if example.axis == "k":
        inside = edges[(edges > 0.999 * _USUAL_K[0]) & (edges < 1.001 * _USUAL_K[1])]
        edges = inside if len(inside) > 2 else edges
        if example.weights is not None:
            edges = edges[:: max(round(_USUAL_WIDTH / np.median(np.diff(edges))), 1)]
        draft_file.guess("binning.k", _axis(edges), "in h/Mpc; the files' bins are joined by modes")
    else:
        draft_file.put("binning.s", _axis(edges), "the files' own bins")
        draft_file.put("binning.mu_bins", 3, "it only says that the vector is made of multipoles")
        if edges[-1] > 3 * _LOWEST_S:
            draft_file.guess("analysis.s_min", _LOWEST_S, "the lowest separation of your fit")
    draft_file.guess("analysis.multipoles", ells[:2], f"the files have {ells}")


def _axis(edges: Floats) -> dict[str, object]:
    if np.allclose(np.diff(edges), np.diff(edges).mean(), rtol=1e-3, atol=0):
        return {"min": float(edges[0]), "max": float(edges[-1]), "bins": len(edges) - 1}
    return {"edges": edges.tolist()}
