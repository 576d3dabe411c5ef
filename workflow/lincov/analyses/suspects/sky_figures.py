"""A survey's catalogue against its randoms: on the sky, and in redshift."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lincov.analyses.suspects.sky_maps import Mapped, maps_in
from lincov.estimators.landy_szalay import Floats
from lincov.report.drawing import LC, REFERENCE, Drawing, cells, colour_bar, panels
from lincov.report.section import Entry
from lincov.results.results import Results
from lincov.sources.subsurvey import Subsurvey
from lincov.survey.sky_map import SkyMap

_GALAXIES_IN_A_SHELL, _FEWEST_SHELLS, _MOST_SHELLS = 200, 6, 50


def sky_figures(subsurvey: Subsurvey, results: Results) -> list[Entry]:
    """Only a survey has any."""
    if (found := maps_in(results, subsurvey)) is None:
        return []
    names, whose = ("29_mock_sky", "30_mock_nz"), "The first mock and its"
    if subsurvey.observed:
        names, whose = ("41_data_sky", "42_data_nz"), "The data and their"
    entries: list[Entry] = [(names[0], f"{whose} randoms on the sky", partial(sky, found))]
    if subsurvey.fiducial:
        entries.append((names[1], f"{whose} randoms in redshift", partial(redshifts, found)))
    return entries


def sky(found: Mapped) -> Drawing | str:
    if not found.maps:
        return found.lacking[0]
    count = len(found.maps)
    stripes = count <= 2 and all(map(_is_a_stripe, found.maps.values()))  # they get the full width
    figure, axes = panels(
        *(3 * count, 1, 5.7 * count) if stripes else (count, 3, 0.3 + 2.4 * count)
    )
    for row, (title, sky_map) in zip(axes.reshape(count, 3), found.maps.items(), strict=True):
        ra, dec, (data, randoms) = on_a_grid(sky_map)
        top = max(float(np.nanpercentile([data, randoms], 99)), 1.0)
        for ax, values in zip(row, (data, randoms), strict=False):
            mesh = ax.pcolormesh(ra, dec, values, vmin=0, vmax=top, rasterized=True)
        colour_bar(row[1], mesh)
        wide_ra, wide_dec, (data, randoms) = on_a_grid(sky_map, _merged(sky_map))
        limit = max(float(np.nanpercentile(np.abs(data - randoms), 99)), 0.01)
        look: Any = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "rasterized": True}
        colour_bar(row[2], row[2].pcolormesh(wide_ra, wide_dec, data - randoms, **look))
        for ax, name in zip(row, (found.subject, "randoms", "difference"), strict=True):
            ax.set_title(f"{title}: {name}" if title else name, parse_math=False)
            _label_sky(ax, ra, dec, first=stripes or ax is row[0])
    noise = max(_shot_noise(sky_map) / _merged(sky_map) for sky_map in found.maps.values())
    return Drawing(
        figure,
        "The weight of the galaxies and of the randoms in cells of equal area, over that of a "
        "typical cell. Both should cover the same sky; grey is empty. Their difference, in larger "
        f"cells, should be patchy, from clustering and from a shot noise of about {noise:.2f}. A "
        f"stripe, a gradient or a rim of one colour points to a wrong mask or weight.{found.note}",
    )


def on_a_grid(sky_map: SkyMap, merged: int = 1) -> tuple[Floats, Floats, Floats]:
    """Edges of RA and Dec, and both weights over a typical cell's. RA runs on beyond 360.

    So many cells along each side are ``merged`` into one. An empty cell is NaN.
    """
    rows, columns = np.divmod(sky_map.cells, sky_map.columns)
    used = np.unique(columns)
    first = used[
        np.argmax(np.diff(used, prepend=used[-1] - sky_map.columns))
    ]  # after the widest gap
    y, x = (rows - rows.min()) // merged, (columns - first) % sky_map.columns // merged
    grid = np.full((2, y.max() + 1, x.max() + 1), np.nan)
    grid[:, y, x] = 0
    for plane, shares in zip(grid, sky_map.sky_shares, strict=True):
        np.add.at(plane, (y, x), shares / (_typical(sky_map) * merged**2))
    ra = sky_map.ra_edges(first + merged * np.arange(x.max() + 2))
    return ra, sky_map.dec_edges(rows.min() + merged * np.arange(y.max() + 2)), grid


def _is_a_stripe(sky_map: SkyMap) -> bool:
    ra, dec, _ = on_a_grid(sky_map)
    return bool(np.ptp(ra) > 3.5 * np.ptp(dec))


def _typical(sky_map: SkyMap) -> float:
    """The share of the cell that a random point usually lies in."""
    return float(sky_map.sky_shares[1] @ sky_map.sky_shares[1]) or 1.0


def _shot_noise(sky_map: SkyMap) -> float:
    """Of the difference in a typical cell."""
    return float(np.sqrt(np.sum(1 / sky_map.points) / _typical(sky_map)))


def _merged(sky_map: SkyMap) -> int:
    """Enough to show a fault of some tens of per cent, unless that leaves too few cells."""
    return int(np.clip(min(_shot_noise(sky_map) / 0.12, len(sky_map.cells) ** 0.5 / 5), 2, 8))


def _label_sky(ax: Axes, ra: Floats, dec: Floats, first: bool) -> None:
    """East is on the left, as in the sky."""
    places = MaxNLocator(4, steps=[1, 2, 3, 6, 10]).tick_values(ra[0], ra[-1])
    ax.set_xticks(places, [f"{round(place, 6) % 360:g}" for place in places])
    ax.set(xlim=(ra[-1], ra[0]), ylim=(dec[0], dec[-1]))
    ax.set(xlabel="RA [deg]", ylabel="Dec [deg]" if first else "")
    ax.set_facecolor("0.85")
    ax.tick_params(labelleft=first)


def redshifts(found: Mapped) -> Drawing | str:
    if not found.maps:
        return found.lacking[0]
    figure, stacks = cells(len(found.maps), [2.3, 1.2])
    for (top, bottom), (title, sky_map) in zip(stacks, found.maps.items(), strict=True):
        edges, (data, randoms) = in_shells(sky_map)
        z, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        error = np.sqrt(np.abs(data) * np.sum(1 / sky_map.points))
        points = partial(Axes.errorbar, fmt="o", markersize=3.5, elinewidth=1, color=REFERENCE)
        top.stairs(randoms / widths, edges, fill=True, alpha=0.35, color=LC, label="randoms")
        points(top, z, data / widths, error / widths, label=found.subject)
        top.set_title(title, parse_math=False)
        unit = np.where(randoms > 0, randoms, np.nan)
        bottom.axhline(1, color=LC)
        points(bottom, z, data / unit, error / unit)
        top.set_ylabel("share per unit redshift")
        bottom.set(xlabel="redshift", ylabel="ratio")
    return Drawing(
        figure,
        "n(z), the weighted distribution of redshifts, and below it that of the galaxies over that "
        "of the randoms. The bars are shot noise alone, and clustering adds to the scatter. A "
        f"slope or a step beyond that points to wrong randoms or weights.{found.note}",
    )


def in_shells(sky_map: SkyMap) -> tuple[Floats, Floats]:
    """Edges of redshift, and both catalogues' shares between them."""
    steps = len(sky_map.redshift_edges) - 1
    shells = np.clip(sky_map.points[0] // _GALAXIES_IN_A_SHELL, _FEWEST_SHELLS, _MOST_SHELLS)
    walls = np.unique(np.linspace(0, steps, shells + 1).round().astype(int))
    return sky_map.redshift_edges[walls], np.add.reduceat(
        sky_map.redshift_shares, walls[:-1], axis=1
    )
