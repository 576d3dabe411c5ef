"""The keys of a light cone: its redshifts, its randoms, and a footprint where it has none."""

import io
import math
from contextlib import suppress

import numpy as np

from lincov.catalogs.parts import size_of
from lincov.drafting.draft_file import DraftFile
from lincov.drafting.file_keys import FileKeys
from lincov.drafting.file_summary import DISTANCES, OMEGA_M, FileSummary, H, summarise
from lincov.drafting.reading_keys import has_fkp
from lincov.drafting.roles import FileRole, Roles
from lincov.drafting.series import Cap
from lincov.errors import LincovError
from lincov.settings.geometries import GUESSED
from lincov.survey.catalog import Floats

_STACKED = 10  # mocks that show a footprint
_PER_PIXEL = 25  # of their galaxies, at least
_SPARE = 0.8  # the share of the randoms that is counted on
_FKP_POWER = 10_000
Limits = tuple[float, float]


def put_survey(keys: FileKeys, stem: str) -> float:
    """Gives the survey's least extent in Mpc/h. ``stem`` begins the names of further files."""
    draft_file, by_role = keys.draft_file, keys.by_role
    draft_file.guess("geometry.shape", "survey", "a light cone, seen from the origin")
    limits = None
    if by_role.lead.summary.on_sky:
        limits = _redshift_range(by_role)
        reason = "what all catalogues cover; `redshift_bins` splits it"
        draft_file.guess("geometry.redshift_range", limits, reason)
        draft_file.found.append(f"Redshifts: {limits[0]:g} to {limits[1]:g}")
    if by_role.randoms or by_role.shifted:
        _put_sizes(keys, limits)
    if not by_role.randoms and limits:
        _put_footprints(keys, limits, stem)
    elif not by_role.randoms:
        raise LincovError(
            f"{by_role.lead.series.title}: the points fill no box, and no randoms show "
            "their volume. Put randoms into the folder, with `random` in their names."
        )
    return min(_extent(by_role.lead.summaries[cap].positions) for cap in by_role.caps)


def _redshift_range(by_role: Roles) -> Limits:
    """Without the few points that stray. Reconstruction moves some past the survey's ends."""
    roles = [role for role in by_role.roles if role not in (by_role.shifted, by_role.data_shifted)]
    ends = [
        np.quantile(summary.redshifts, [0.0005, 0.9995])
        for role in roles
        for cap, summary in role.summaries.items()
        if summary.redshifts is not None and (cap in by_role.caps or None in (cap, *by_role.caps))
    ]
    low, high = max(end[0] for end in ends), min(end[1] for end in ends)
    if low >= high:
        raise LincovError(
            f"{by_role.lead.series.title}: its files have no range of redshifts in common."
        )
    digits = 2 if high - low > 0.1 else 1 - math.floor(math.log10(high - low))
    scale = 10**digits
    return math.floor(low * scale + 0.2) / scale, math.ceil(high * scale - 0.2) / scale


def _extent(positions: Floats) -> float:
    """Its depth, or its width across the sky if that is less."""
    radii = np.linalg.norm(positions, axis=1)
    depth = np.ptp(np.quantile(radii, [0.01, 0.99]))
    on_sphere = positions / np.maximum(radii, 1e-9)[:, None] * np.median(radii)
    return float(min(depth, math.sqrt(12 * np.linalg.eigvalsh(np.cov(on_sphere.T))[-1])))


def _put_sizes(keys: FileKeys, limits: Limits | None) -> None:
    draft_file, by_role = keys.draft_file, keys.by_role
    pairs = [(by_role.lead, by_role.randoms), (by_role.lead, by_role.shifted)]
    if by_role.mocks and by_role.data:
        pairs += [
            (by_role.data, by_role.data_randoms or by_role.randoms),
            (by_role.data, by_role.data_shifted),
        ]
    ratio = min(
        _points(keys, randoms, cap, limits, True) / max(_points(keys, galaxies, cap, limits), 1)
        for galaxies, randoms in pairs
        if randoms
        for cap in by_role.caps
    )
    usable = _SPARE * ratio if by_role.mocks else ratio + 1e-9
    about = f"the files hold about {ratio:.3g} randoms for each galaxy"
    if usable >= 2:
        m = min(math.floor(usable), 50)
        draft_file.guess("randoms.m", m, f"as in your measurement of xi; {about}")
        return
    part = max(math.floor(50 * usable) / 100, 0.01)
    draft_file.guess("randoms.m", 2 * part, about)
    draft_file.guess("randoms.ma", part, "two random catalogues of this size must fit into them")
    draft_file.to_check.append(f"The randoms are few: {about}.")


def _points(
    keys: FileKeys, role: FileRole, cap: Cap, limits: Limits | None, pool: bool = False
) -> float:
    """In the largest file; or for a ``pool`` in all that one mock has. File sizes scale them."""
    total = 0.0
    for each_cap in [cap] if cap in role.series.caps else role.series.caps:
        summary, files = role.summaries[each_cap], role.series.of(each_cap)
        sizes = [size_of(keys.folder / file.path) for file in files]
        size = float(max(sizes))
        if pool:
            size = sum(sizes) / (
                len(role.series.numbers(role.mock_slots, each_cap)) if role.mock_slots else 1
            )
        total += summary.rows_within(limits) * size / size_of(summary.path)
    return total


def _put_footprints(keys: FileKeys, limits: Limits, stem: str) -> None:
    """Without randoms, the galaxies themselves must show where the survey is."""
    draft_file, lead = keys.draft_file, keys.by_role.lead
    maps: dict[str | None, object] = {}
    curves: dict[str | None, object] = {}
    for region, cap in keys.regions.items():
        summaries = _several(keys, lead, cap)
        completeness = _sky_map(np.concatenate([summary.positions for summary in summaries]))
        area = 4 * np.pi * completeness.mean()
        name = stem + GUESSED + (f"-{region}" if region else "")
        draft_file.files[f"{name}-footprint.fits"] = _as_fits(completeness)
        draft_file.files[f"{name}-nz.txt"] = _density_table(summaries, limits, area).encode()
        name = keys.beside + stem + GUESSED + ("-{region}" if region else "")
        maps[region], curves[region] = f"{name}-footprint.fits", f"{name}-nz.txt"
    draft_file.put_by_region(
        "geometry.footprint", maps, "ROUGH: where the galaxies lie; use your mask"
    )
    draft_file.put_by_region("geometry.nz", curves, "ROUGH: their mean density; use your own n(z)")
    if has_fkp(lead):
        draft_file.guess(
            "geometry.fkp_power", _FKP_POWER, "FKP weights, for galaxies and randoms alike"
        )
    draft_file.to_check.append(
        "No randoms were found, so they are drawn from a coarse map and n(z) of the galaxies "
        "themselves. These miss holes and fine edges, which biases xi: they do for a trial only. "
        "Give randoms.path, or your own geometry.footprint and geometry.nz."
    )


def _several(keys: FileKeys, role: FileRole, cap: Cap) -> list[FileSummary]:
    summaries = [role.summaries[cap]]
    for file in role.series.of(cap)[:_STACKED]:
        if (path := keys.folder / file.path) != summaries[0].path:
            with suppress(LincovError):  # the run names it
                summaries.append(summarise(path))
    return [summary for summary in summaries if summary.on_sky]


def _sky_map(positions: Floats) -> Floats:
    """In ring order: 1 inside, and at the edge the share of the usual number of galaxies."""
    from astropy_healpix import neighbours, xyz_to_healpix

    x, y, z = positions.T
    for nside in 2 ** np.arange(9, -1, -1):
        pixels = xyz_to_healpix(x, y, z, nside, order="ring")
        counts = np.bincount(pixels[pixels >= 0], minlength=12 * nside**2)
        filled = np.flatnonzero(counts)
        if np.median(counts[filled]) >= _PER_PIXEL:
            break
    with np.errstate(invalid="ignore"):  # a few pixels have only seven neighbours
        around = neighbours(filled, nside, order="ring")
    at_edge = ((counts[around] == 0) & (around >= 0)).any(axis=0)
    usual = counts[filled if at_edge.all() else filled[~at_edge]].mean()
    completeness = np.zeros(len(counts))
    completeness[filled] = np.where(at_edge, np.minimum(counts[filled] / usual, 1), 1)
    return completeness


def _as_fits(completeness: Floats) -> bytes:
    from astropy.table import Table

    pixels, nside = np.flatnonzero(completeness), math.isqrt(len(completeness) // 12)
    header = {"NSIDE": nside, "ORDERING": "RING", "INDXSCHM": "EXPLICIT", "COORDSYS": "C"}
    memory = io.BytesIO()
    table = Table({"PIXEL": pixels, "COMPLETENESS": completeness[pixels]}, meta=header)
    table.write(memory, format="fits")
    return memory.getvalue()


def _density_table(summaries: list[FileSummary], limits: Limits, area: float) -> str:
    shells = int(np.clip(math.sqrt(sum(len(g.positions) for g in summaries)) / 10, 3, 30))
    edges = np.linspace(*limits, shells + 1)
    counts = [np.histogram(np.asarray(g.redshifts), edges)[0] / g.share for g in summaries]
    density = np.mean(counts, axis=0) / (area * np.diff(DISTANCES(edges) ** 3) / 3)
    rows = zip((edges[1:] + edges[:-1]) / 2, edges[:-1], edges[1:], density, strict=True)
    return "# zmid zlow zhigh nbar\n" + "".join(
        "{:.8f} {:.8f} {:.8f} {:.5e}\n".format(*r) for r in rows
    )


def put_cosmology(draft_file: DraftFile, stated: dict[str, float], needs_h: bool) -> None:
    """``stated`` is what a parameter file says: both `omega_m` and `h`, or neither."""
    values = stated or {"omega_m": OMEGA_M, "h": H}
    reason = "from the parameter file" if stated else "NOT KNOWN from the files; this is Planck's"
    draft_file.guess("cosmology.omega_m", values["omega_m"], reason)
    if needs_h:
        draft_file.guess("cosmology.h", values["h"], reason)
    if not stated:
        draft_file.to_check.append(
            f"The files do not state their cosmology. Set cosmology.omega_m, now {OMEGA_M}, to the "
            "one in which you measure xi."
            + (" Their lengths are in Mpc, so set cosmology.h too." if needs_h else "")
        )
