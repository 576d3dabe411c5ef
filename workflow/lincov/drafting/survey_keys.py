"""The keys of a light cone: its redshifts, its randoms, and a footprint where it has none."""

import io
import math

import numpy as np

from lincov.catalogs.read import distances_for
from lincov.drafting.casting import Cast, Role
from lincov.drafting.file_keys import FileKeys
from lincov.drafting.glance import OMEGA_M, Glance, glance_at, size_of
from lincov.drafting.reading_keys import has_fkp
from lincov.drafting.series import Cap
from lincov.drafting.sheet import Sheet
from lincov.errors import LincovError
from lincov.settings.geometries import GUESSED
from lincov.survey.sky import Floats

_STACKED = 10  # mocks that show a footprint
_PER_PIXEL = 25  # of their galaxies, at least
_SPARE = 0.8  # the share of the randoms that is counted on
_FKP_POWER = 10_000
Limits = tuple[float, float]


def put_survey(keys: FileKeys, stem: str) -> float:
    """Gives the survey's least extent in Mpc/h. ``stem`` begins the names of further files."""
    sheet, cast = keys.sheet, keys.cast
    sheet.guess("geometry.shape", "survey", "a light cone, seen from the origin")
    limits = None
    if cast.lead.glance.on_sky:
        limits = _redshift_range(cast)
        reason = "what all catalogues cover; `redshift_bins` splits it"
        sheet.guess("geometry.redshift_range", limits, reason)
        sheet.found.append(f"Redshifts: {limits[0]:g} to {limits[1]:g}")
    if cast.randoms or cast.shifted:
        _put_sizes(keys, limits)
    if not cast.randoms and limits:
        _put_footprints(keys, limits, stem)
    elif not cast.randoms:
        raise LincovError(
            f"{cast.lead.series.title}: the points fill no box, and there are no randoms to show "
            "their volume. Put randoms into the folder, with `random` in their names."
        )
    return min(_extent(cast.lead.glances[cap].positions) for cap in cast.caps)


def _redshift_range(cast: Cast) -> Limits:
    """Without the few points that stray. Reconstruction moves some past the survey's ends."""
    roles = [role for role in cast.roles if role not in (cast.shifted, cast.data_shifted)]
    ends = [
        np.quantile(glance.redshifts, [0.0005, 0.9995])
        for role in roles
        for cap, glance in role.glances.items()
        if glance.redshifts is not None and (cap in cast.caps or None in (cap, *cast.caps))
    ]
    low, high = max(end[0] for end in ends), min(end[1] for end in ends)
    if low >= high:
        raise LincovError(
            f"{cast.lead.series.title}: its files have no range of redshifts in common."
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
    sheet, cast = keys.sheet, keys.cast
    pairs = [(cast.lead, cast.randoms), (cast.lead, cast.shifted)]
    if cast.mocks and cast.data:
        pairs += [(cast.data, cast.data_randoms or cast.randoms), (cast.data, cast.data_shifted)]
    ratio = min(
        _points(keys, randoms, cap, limits, True) / max(_points(keys, galaxies, cap, limits), 1)
        for galaxies, randoms in pairs
        if randoms
        for cap in cast.caps
    )
    usable = _SPARE * ratio if cast.mocks else ratio + 1e-9
    about = f"the files hold about {ratio:.3g} randoms for each galaxy"
    if usable >= 2:
        m = min(math.floor(usable), 50)
        sheet.guess("randoms.m", m, f"as in your measurement of xi; {about}")
        return
    part = max(math.floor(50 * usable) / 100, 0.01)
    sheet.guess("randoms.m", 2 * part, about)
    sheet.guess("randoms.ma", part, "two random catalogues of this size must fit into them")
    sheet.to_check.append(f"The randoms are few: {about}.")


def _points(
    keys: FileKeys, role: Role, cap: Cap, limits: Limits | None, pool: bool = False
) -> float:
    """In the largest file; or for a ``pool`` in all that one mock has. File sizes scale them."""
    total = 0.0
    for own in [cap] if cap in role.series.caps else role.series.caps:
        glance, files = role.glances[own], role.series.of(own)
        sizes = [size_of(keys.folder / file.path) for file in files]
        size = float(max(sizes))
        if pool:
            size = sum(sizes) / (len(role.series.numbers(role.own, own)) if role.own else 1)
        total += glance.rows_within(limits) * size / size_of(glance.path)
    return total


def _put_footprints(keys: FileKeys, limits: Limits, stem: str) -> None:
    """Without randoms, the galaxies themselves must show where the survey is."""
    sheet, lead = keys.sheet, keys.cast.lead
    maps: dict[str | None, object] = {}
    curves: dict[str | None, object] = {}
    for region, cap in keys.regions.items():
        glances = _several(keys, lead, cap)
        completeness = _sky_map(np.concatenate([glance.positions for glance in glances]))
        area = 4 * np.pi * completeness.mean()
        name = stem + GUESSED + (f"-{region}" if region else "")
        sheet.files[f"{name}-footprint.fits"] = _as_fits(completeness)
        sheet.files[f"{name}-nz.txt"] = _density_table(glances, limits, area).encode()
        name = keys.beside + stem + GUESSED + ("-{region}" if region else "")
        maps[region], curves[region] = f"{name}-footprint.fits", f"{name}-nz.txt"
    sheet.put_by_region("geometry.footprint", maps, "ROUGH: where the galaxies lie; use your mask")
    sheet.put_by_region("geometry.nz", curves, "ROUGH: their mean density; use your own n(z)")
    if has_fkp(lead):
        sheet.guess("geometry.fkp_power", _FKP_POWER, "FKP weights, for galaxies and randoms alike")
    sheet.to_check.append(
        "No randoms were found, so they are drawn from a coarse map and n(z) of the galaxies "
        "themselves. These miss holes and fine edges, which biases xi: they do for a trial only. "
        "Give randoms.path, or your own geometry.footprint and geometry.nz."
    )


def _several(keys: FileKeys, role: Role, cap: Cap) -> list[Glance]:
    glances = [role.glances[cap]]
    for file in role.series.of(cap)[:_STACKED]:
        if (path := keys.folder / file.path) != glances[0].path:
            try:
                glances.append(glance_at(path))
            except LincovError:  # the run names it
                continue
    return [glance for glance in glances if glance.on_sky]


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


def _density_table(glances: list[Glance], limits: Limits, area: float) -> str:
    distances = distances_for(OMEGA_M)
    assert distances is not None
    shells = int(np.clip(math.sqrt(sum(len(g.positions) for g in glances)) / 10, 3, 30))
    edges = np.linspace(*limits, shells + 1)
    counts = [np.histogram(np.asarray(g.redshifts), edges)[0] / g.share for g in glances]
    density = np.mean(counts, axis=0) / (area * np.diff(distances(edges) ** 3) / 3)
    rows = zip((edges[1:] + edges[:-1]) / 2, edges[:-1], edges[1:], density, strict=True)
    return "# zmid zlow zhigh nbar\n" + "".join(
        "{:.8f} {:.8f} {:.8f} {:.5e}\n".format(*r) for r in rows
    )


def put_cosmology(sheet: Sheet, stated: dict[str, float], needs_h: float | None) -> None:
    """``stated`` is what a parameter file says. ``needs_h`` is h, for files in Mpc."""
    unknown = "NOT KNOWN from the files; this is Planck's"
    reason = "from the parameter file" if "omega_m" in stated else unknown
    sheet.guess("cosmology.omega_m", stated.get("omega_m", OMEGA_M), reason)
    if needs_h:
        sheet.guess("cosmology.h", needs_h, "from the parameter file" if "h" in stated else unknown)
    if "omega_m" not in stated:
        sheet.to_check.append(
            f"The files do not state their cosmology. Set cosmology.omega_m, now {OMEGA_M}, to the "
            "one in which you measure xi."
            + (" Their lengths are in Mpc, so set cosmology.h too." if needs_h else "")
        )
