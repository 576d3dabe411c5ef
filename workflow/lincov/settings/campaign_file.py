"""A whole campaign file, checked and typed."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lincov.errors import LincovError, about
from lincov.settings.paths import is_template
from lincov.settings.schema import Plain, checked_section, checked_settings
from lincov.settings.sections import (
    AnalysisSettings,
    BinningSettings,
    CatalogSettings,
    ClusterSettings,
    CosmologySettings,
    GeometrySettings,
    RandomSettings,
    Section,
    typed,
)

IMPORTED = ("pycorr", "xi_tables")  # the sources of mocks that another code has measured


@dataclass(frozen=True)
class TracerSettings:
    catalog: CatalogSettings
    randoms: RandomSettings


@dataclass(frozen=True)
class Settings:
    plain: Plain  # the same as plain data, for the records of runs and results
    output: Path
    seed: int
    method: str | None
    line_of_sight: str | None
    observed: bool  # its catalogue is `data`, and not `mocks`
    tracers: tuple[TracerSettings, ...]
    geometry: GeometrySettings | None
    cosmology: CosmologySettings | None
    binning: BinningSettings
    analysis: AnalysisSettings
    cluster: ClusterSettings

    @property
    def catalog(self) -> CatalogSettings:
        return self.tracers[0].catalog

    @property
    def randoms(self) -> RandomSettings:
        return self.tracers[0].randoms

    def section(self, name: str, kind: type[Section]) -> Section | None:
        """For an analysis to read a section of its own."""
        return _section(self.plain, name, kind)


def make_settings(keys: Mapping[str, Any]) -> Settings:
    plain = checked_settings(keys)
    observed = "data" in plain
    if observed:
        plain = {"geometry": {"shape": "survey"}} | plain
        if unwanted := plain.keys() & {"mocks", "method", "study"}:
            raise LincovError(
                f"{min(unwanted)}: a campaign with data has none. To compare with mocks, give them "
                "a campaign of their own and name it in integrals.reference."
            )
    elif "mocks" not in plain:
        raise LincovError("mocks: this key is missing. For one survey without mocks, give data.")
    return Settings(
        plain=plain,
        output=_output(plain["output"]),
        seed=plain["seed"],
        method=plain.get("method"),
        line_of_sight=plain.get("line_of_sight"),
        observed=observed,
        tracers=_tracers(plain, "data" if observed else "mocks"),
        geometry=_section(plain, "geometry", GeometrySettings),
        cosmology=_section(plain, "cosmology", CosmologySettings),
        binning=typed(BinningSettings, plain["binning"]),
        analysis=typed(AnalysisSettings, plain["analysis"]),
        cluster=typed(ClusterSettings, plain["cluster"]),
    )


def what_matters(plain: Plain) -> Plain:
    """The settings that bear on the results."""
    return {key: value for key, value in plain.items() if key not in ("output", "cluster")}


def _section(plain: Plain, name: str, kind: type[Section]) -> Section | None:
    return typed(kind, plain[name]) if name in plain else None


def _output(name: str) -> Path:
    if {"{", "}"} & set(name):
        raise LincovError("output: Snakemake cannot write to a path with { or } in it.")
    output = Path(name).expanduser()
    if blocked := next((path for path in (output, *output.parents) if path.is_file()), None):
        raise LincovError(f"output: {blocked} is a file, not a folder.")
    return output


def _tracers(plain: Plain, key: str) -> tuple[TracerSettings, ...]:
    """`tracer2` holds what differs from the first tracer's catalogue and randoms."""
    first = TracerSettings(
        typed(CatalogSettings, plain[key]), typed(RandomSettings, plain["randoms"])
    )
    if "tracer2" not in plain:
        return (first,)
    if first.catalog.source in IMPORTED:
        raise LincovError("tracer2: these mocks are measured already, so leave this key out.")
    with about("tracer2"):
        changes = dict(plain["tracer2"])
        randoms = typed(RandomSettings, plain["randoms"] | changes.pop("randoms", {}))
        catalog = typed(CatalogSettings, checked_section(key, plain[key] | changes))
        if catalog.source == "files" and not changes.keys() & {"path", "cuts", "columns"}:
            raise LincovError("give the path, cuts or columns that set it apart from the first.")
        paired = key == "data" or (is_template(catalog.path) and is_template(first.catalog.path))
        if "path" in changes and not paired:
            raise LincovError("both paths need {id}, so that the tracers' files pair up.")
        if randoms.shifted and not first.randoms.shifted:
            raise LincovError("it has shifted randoms, so the first tracer needs them too.")
    return first, TracerSettings(catalog, randoms)
