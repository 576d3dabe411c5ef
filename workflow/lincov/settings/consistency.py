"""Check that a campaign's subsurveys, each of them valid, also fit together."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

from lincov.errors import LincovError
from lincov.settings.of_subsurvey import Settings
from lincov.settings.pairs import SCHEME_KEYS
from lincov.settings.paths import is_glob
from lincov.settings.sections import IMPORTED, given

IMPORTED_PATHS = ("path", "path2", "full_path")


def check_together(subsurveys: Sequence[Settings]) -> None:
    first = subsurveys[0]
    if first.analysis.calibrates and len({one.observed for one in subsurveys}) < 2:
        raise LincovError("analysis.calibrate: it needs `mocks`, and the survey itself in `data`.")
    if first.analysis.joint_bins and (first.observed or first.place.redshift_bin is None):
        raise LincovError("analysis.joint_bins: it needs mocks, and redshift_bins.")
    if not any(tracer.catalog.bits for subsurvey in subsurveys for tracer in subsurvey.tracers):
        for subsurvey in subsurveys:
            if unused := given(subsurvey.pairs, *SCHEME_KEYS):
                raise LincovError(f"pairs.{min(unused)} needs pairs.bits, the column of the bits.")
    if first.place.region and first.catalog.source == "xi_tables":
        raise LincovError(
            "regions: they are combined by their pair counts, and these mocks are measured "
            "already, as tables. Give tables of the combined xi, or each region its own campaign."
        )
    if first.place.region:
        _check_regions(subsurveys)
    if first.catalog.source in IMPORTED:
        _check_imported_files(subsurveys)


def _check_regions(subsurveys: Sequence[Settings]) -> None:
    """All have the same parts, and each has its own galaxies of each tracer."""
    seen: dict[str, str | None] = {}
    having = defaultdict[str, set[str | None]](set)
    for subsurvey in subsurveys:
        region = subsurvey.place.region
        sections = ("data", "data.tracer2") if subsurvey.observed else ("mocks", "tracer2")
        for section, tracer in zip(sections, subsurvey.tracers, strict=False):
            catalog = tracer.catalog
            for key in (section, *(f"{section}.{key}" for key in given(catalog, "path2"))):
                having[key].add(region)
            if not catalog.path or catalog.cross:  # the second is for _check_imported_files
                continue
            if is_glob(catalog.path) and not subsurvey.observed:
                raise LincovError(
                    f"{section}.path needs {{id}} with regions, so that their files pair up."
                )
            mark = [section, subsurvey.place.redshift_bin, catalog.path, catalog.hdu, catalog.cuts]
            if (other := seen.setdefault(repr(mark), region)) != region:
                raise LincovError(
                    f"regions: {other} and {region} have the same {section}.path and cuts. Put "
                    f"{{region}} into the path, or give each region its own {section}.cuts."
                )
    for key, regions in having.items():
        if lacking := [one.place.region for one in subsurveys if one.place.region not in regions]:
            raise LincovError(
                f"regions: {lacking[0]} has no {key}, and another has. Give it in all regions, or "
                "in none."
            )


def _check_imported_files(subsurveys: Sequence[Settings]) -> None:
    """No cut can be made in a measurement, so each place and pair of tracers has its own files."""
    seen: dict[tuple[str, bool, str], str] = {}
    for subsurvey in subsurveys:
        second = subsurvey.tracers[-1].catalog
        sections = {"data" if subsurvey.observed else "mocks": vars(subsurvey.catalog)}
        if second.cross:
            sections |= {"tracer2": vars(second), "tracer2.cross": dict(second.cross)}
        for (section, paths), key in product(sections.items(), IMPORTED_PATHS):
            if not (path := paths.get(key)):
                continue
            name = " of ".join(filter(None, [f"{section}.{key}", subsurvey.place.title]))
            if (second.cross or subsurvey.analysis.joint_bins) and is_glob(path):
                raise LincovError(f"{name} needs {{id}}, so that each mock's files pair up.")
            if (other := seen.setdefault((key, subsurvey.observed, path), name)) != name:
                raise LincovError(
                    f"{other} and {name} are the same files, which are measured already. Give each "
                    "its own. A path may hold {redshift_bin} and {region}."
                )
