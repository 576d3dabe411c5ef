"""The `cosmology` section of a campaign."""

from functools import partial
from pathlib import Path
from typing import Any

from lincov.errors import LincovError, about
from lincov.settings.sections import CosmologySettings, given
from lincov.survey.catalog import Floats
from lincov.survey.cosmology import T_CMB, Cosmology, DistanceTable, Fiducial


def cosmology_from(section: CosmologySettings | None, needed_for: str) -> Fiducial:
    if section is None:
        raise LincovError(f"cosmology.omega_m: this key is missing; {needed_for} needs it.")
    if tables := cosmology_files(section):
        return DistanceTable(partial(_read_table, tables[0]))
    keys = given(section)
    if keys.keys() & {"neff", "m_nu"}:
        keys.setdefault("t_cmb", T_CMB)
    masses = keys.pop("m_nu", ())
    return Cosmology(**keys, m_nu=tuple(masses) if any(masses) else ())


def _read_table(path: Path) -> tuple[Floats, Floats]:
    from lincov.catalogs.curves import read_distances

    with about("cosmology.distances"):
        curve = read_distances(path)
    return curve.x, curve.y


def cosmology_files(section: CosmologySettings | None) -> list[Path]:
    return [Path(section.distances).expanduser()] if section and section.distances else []


def distances_identity(section: CosmologySettings | None) -> list[Any] | str:
    """What determines distances, for the name of a store. Of a table the content counts."""
    fiducial = cosmology_from(section, "a survey")
    if isinstance(fiducial, DistanceTable):
        return "a file"
    extensions = [fiducial.extensions] if fiducial.extensions else []
    return [fiducial.omega_m, fiducial.omega_k, *extensions]
