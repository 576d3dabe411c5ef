"""A campaign: its checked settings, and the objects that they describe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from lincov.campaign.bins import Analysis, analysis_from, binning_from
from lincov.campaign.data_section import of_data, with_data_as_mock
from lincov.campaign.exact_randoms import obstacle
from lincov.campaign.exclusion import excluded_mocks
from lincov.campaign.geometries import FILE_KEYS, GEOMETRIES, geometry_files, triple
from lincov.campaign.imported import ImportedSource
from lincov.campaign.inputs import Inputs, digest
from lincov.campaign.integrals import Integrals, integrals_from
from lincov.campaign.methods import (
    MAIN_KIND,
    Kind,
    Randoms,
    Treatment,
    randoms_from,
    treatments_from,
)
from lincov.campaign.schema import Settings, checked_settings, read_settings
from lincov.campaign.seeds import Role, stream
from lincov.campaign.setting import Setting
from lincov.campaign.sources import MockSource
from lincov.campaign.three_point_section import Triplets, triplets_from
from lincov.campaign.tracers import Tracer, make_tracers
from lincov.counting.binning import AXES, Binning, checked_box
from lincov.errors import LincovError, about
from lincov.estimators.statistics import Rebinning
from lincov.survey.catalog import Catalog
from lincov.survey.geometry import Geometry, Triple

# Raise this when the same settings come to give other counts, so that old and new never mix.
ALGORITHM_VERSION = 1
_IMPORTED = ("pycorr", "xi_tables")


@dataclass(frozen=True)
class Campaign:
    settings: Settings
    output: Path
    inputs: Inputs
    tracers: tuple[Tracer, ...]
    geometry: Geometry
    los: str
    binning: Binning
    randoms: Randoms
    analysis: Analysis
    treatments: tuple[Treatment, ...]  # of a split study
    integrals: Integrals | None
    triplets: Triplets | None

    @property
    def method(self) -> str:
        return str(
            self.settings.get("method", "semi_analytic" if "data" in self.settings else "lc")
        )

    @property
    def on_sky(self) -> bool:
        """It is a survey or a shell, and not a box or slab."""
        return self.settings["geometry"]["shape"] in ("survey", "shell")

    @property
    def source(self) -> MockSource:
        return self.tracers[0].source

    @property
    def tracer_pairs(self) -> list[tuple[str, str]]:
        """In the order of the data vector."""
        return [("1", "1"), ("1", "2"), ("2", "2")][: 2 * len(self.tracers) - 1]

    @property
    def imported(self) -> bool:
        """Another code measured the mocks."""
        return isinstance(self.source, ImportedSource)

    @property
    def sample_only(self) -> bool:
        """There is one measurement of each mock, and so no linear construction."""
        return self.imported and "path2" not in self.settings["mocks"]

    @property
    def box(self) -> Triple | None:
        return self.geometry.size if self.geometry.periodic else None

    @cached_property
    def excluded(self) -> frozenset[int]:
        entries = self.settings.get("mocks", {}).get("exclude", [])
        with about("mocks.exclude"):
            return (
                excluded_mocks(entries, [t.source for t in self.tracers])
                if entries
                else frozenset()
            )

    @cached_property
    def mocks(self) -> Sequence[int]:
        """The numbers of those in use: all of the source's, less the excluded ones."""
        return [mock for mock in self.source.mocks if mock not in self.excluded]

    @cached_property
    def full_mocks(self) -> Sequence[int]:
        """An excluded mock is not replaced by the next, so that nothing is counted for it."""
        return [m for m in self.source.mocks[: self.randoms.full_count] if m not in self.excluded]

    def kinds(self, mock: int) -> list[Kind]:
        """The files that the mock needs, in the order of counting. All mocks need the first."""
        place, kinds = mock - self.source.mocks[0], [MAIN_KIND[self.method]]
        if self.method == "infinite" and self.randoms.gives_b(place):
            kinds.append(Kind.LC)
        kinds += [Kind.FULL] * (place < self.randoms.full_count)
        return kinds + [Kind.TRIPLETS] * bool(self.triplets)

    def cost(self, kind: Kind) -> float:
        """Of one file, in counts of DD. The first kind pays for DD itself."""
        pairs = {
            Kind.LC: self.randoms.lc_cost - 1,
            Kind.FULL: self.randoms.cost(self.randoms.m),
            Kind.EXACT: 0,
            Kind.REGIONS: self.randoms.cost(self.randoms.m) + 1,
            Kind.STUDY: sum(treatment.cost - 1 for treatment in self.treatments),
            Kind.TRIPLETS: self.triplets.cost(self.binning) if self.triplets else 0,
        }
        return pairs[kind] + (kind == MAIN_KIND[self.method])

    def load(self, mock: int, tracer: int) -> Catalog:
        """Tracers share the stream of their density field, and are sampled from it apart."""
        seed = self.settings["seed"]
        streams = stream(seed, mock, Role.DATA), stream(seed, mock, Role.SAMPLING, 0, tracer)
        return self.tracers[tracer].source.load(mock, *streams)

    def vector_length(self, bins: Rebinning) -> int:
        components = len(self.tracer_pairs) * len(self.analysis.statistics[0].labels)
        return components * (len(bins.edges) - 1)

    def input_files(self, mock: int) -> list[Path]:
        """Every file whose content enters the mock's counts."""
        own = [p for t in self.tracers for p in t.source.inputs(mock) + t.randoms.inputs(mock)]
        return own + geometry_files(self.settings.get("geometry", {}))

    @cached_property
    def identity(self) -> Settings:
        """All that determines the counts, apart from the content of input files.

        A key that a later release adds must enter only where it is set, or stores would be lost.
        """
        geometry = dict(self.settings.get("geometry", {}))
        geometry |= {key: "a file" for key in FILE_KEYS if isinstance(geometry.get(key), str)}
        if "size" in geometry:
            geometry["size"] = triple(geometry["size"])
        if "nz" in geometry:
            geometry["cosmology"] = [
                self.settings["cosmology"].get(k, 0.0) for k in ("omega_m", "omega_k")
            ]
        return {
            "algorithm": ALGORITHM_VERSION,
            "seed": self.settings["seed"],
            "tracers": [
                {"mocks": t.source.identity, "randoms": t.randoms.identity} for t in self.tracers
            ],
            "geometry": geometry,
            "line_of_sight": self.los,
            "mode": self.binning.mode,
            "edges": digest([[f"{edge:.12g}" for edge in axis] for axis in self.binning.edges]),
            "ma": self.randoms.ma,
        }


def load_campaign(path: Path) -> Campaign:
    settings = read_settings(path)
    with about(path):
        return make_campaign(settings)


def make_campaign(
    given: Mapping[str, Any], listings: dict[str, list[str]] | None = None
) -> Campaign:
    """Check everything that can be checked without opening another file."""
    settings = checked_settings(given)
    if "data" not in settings:
        return _make_campaign(settings, listings or {})
    try:
        return _make_campaign({"geometry": {"shape": "survey"}} | settings, listings or {})
    except LincovError as error:
        raise LincovError(of_data(str(error))) from None


def _make_campaign(settings: Settings, listings: dict[str, list[str]]) -> Campaign:
    for_tracers = with_data_as_mock(settings, listings)
    if {"{", "}"} & set(settings["output"]):
        raise LincovError("output: Snakemake cannot write to a path with { or } in it.")
    output, binning = Path(settings["output"]).expanduser(), binning_from(settings["binning"])
    if blocked := next((p for p in (output, *output.parents) if p.is_file()), None):
        raise LincovError(f"output: {blocked} is a file, not a folder.")
    geometry, los = _geometry_and_sight(for_tracers, binning)
    randoms, treatments = randoms_from(settings), treatments_from(settings)
    inputs = Inputs(output / "inputs", listings)
    tracers = make_tracers(Setting(for_tracers, geometry, los, inputs))
    analysis = analysis_from(settings["analysis"], binning, 2 * len(tracers) - 1)
    campaign = Campaign(
        settings,
        output,
        inputs,
        tracers,
        geometry,
        los,
        binning,
        randoms,
        analysis,
        treatments,
        integrals_from(settings, binning, analysis),
        triplets_from(settings, randoms, geometry),
    )
    if campaign.method == "infinite" and (reason := obstacle(campaign)):
        raise LincovError(f"method: infinite cannot be used, since {reason}. Use `method: lc`.")
    if campaign.imported and campaign.method != "lc":
        raise LincovError("method: these mocks are measured already, so leave this key out.")
    digest(campaign.identity)  # raises if a key that a source depends on is missing
    return campaign


def _geometry_and_sight(settings: Settings, binning: Binning) -> tuple[Geometry, str]:
    if settings["mocks"]["source"] in _IMPORTED:
        if unused := settings.keys() & {"geometry", "line_of_sight", "tracer2"}:
            raise LincovError(
                f"{min(unused)}: these mocks are measured already, so leave this key out."
            )
        return GEOMETRIES["survey"]({}, settings), "midpoint"
    if "geometry" not in settings:
        raise LincovError("geometry: this key is missing.")
    section = settings["geometry"]
    geometry = GEOMETRIES[section["shape"]](section, settings)
    los = settings.get("line_of_sight", "midpoint" if geometry.has_observer else "z")
    if (los not in AXES or binning.mode == "theta") and not geometry.has_observer:
        needy = "binning.theta" if binning.mode == "theta" else f"line_of_sight: {los}"
        remedy = "A periodic box has none" if geometry.periodic else "Set geometry.observer"
        raise LincovError(f"{needy} needs an observer. {remedy}.")
    if geometry.periodic:
        with about("binning"):
            checked_box(geometry.size, binning, los)
    return geometry, los
