"""A campaign: its checked settings, and the objects that they describe."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from lincov.campaign.bins import Analysis, analysis_from, binning_from
from lincov.campaign.geometries import GEOMETRIES, triple
from lincov.campaign.inputs import Inputs, digest
from lincov.campaign.schema import Settings, checked_settings, read_settings
from lincov.campaign.setting import Setting
from lincov.campaign.sources import SOURCES, MockSource
from lincov.counting.binning import AXES, Binning, checked_box
from lincov.errors import LincovError, about
from lincov.estimators.statistics import Rebinning
from lincov.survey.geometry import Geometry, Triple

# Raise this when the same settings come to give other counts, so that old and new never mix.
ALGORITHM_VERSION = 1


@dataclass(frozen=True)
class Randoms:
    """Every random catalogue is a whole number of sub-catalogues, none larger than the data.

    RR is counted within sub-catalogues only. Small and full catalogues share their size, since
    the covariance is A + B/M only at a fixed size.
    """

    m: float
    ma: float
    full_count: int

    @property
    def small_parts(self) -> int:
        return math.ceil(self.ma)

    @property
    def part_size(self) -> float:
        """Of a sub-catalogue, over the size of the data."""
        return self.ma / self.small_parts

    @property
    def full_parts(self) -> int:
        return round(self.m / self.part_size)

    def cost(self, m: float) -> float:
        """The pairs of DR and RR with m randoms per galaxy, over those of DD."""
        return m * (2 + self.part_size)

    @property
    def lc_cost(self) -> float:
        return 1 + self.cost(2 * self.ma)


@dataclass(frozen=True)
class Campaign:
    settings: Settings
    output: Path
    inputs: Inputs
    source: MockSource
    geometry: Geometry
    los: str
    binning: Binning
    randoms: Randoms
    analysis: Analysis

    @property
    def box(self) -> Triple | None:
        return self.geometry.size if self.geometry.periodic else None

    @property
    def full_mocks(self) -> Sequence[int]:
        return self.source.mocks[: self.randoms.full_count]

    def vector_length(self, bins: Rebinning) -> int:
        return len(self.analysis.statistics[0].labels) * (len(bins.edges) - 1)

    @cached_property
    def identity(self) -> Settings:
        """All that determines the counts, apart from the content of input files.

        A key that a later release adds must enter only where it is set, or stores would be lost.
        """
        geometry = dict(self.settings["geometry"])
        if "size" in geometry:
            geometry["size"] = triple(geometry["size"])
        return {
            "algorithm": ALGORITHM_VERSION,
            "seed": self.settings["seed"],
            "mocks": self.source.identity,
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
    if {"{", "}"} & set(settings["output"]):
        raise LincovError("output: Snakemake cannot write to a path with { or } in it.")
    output = Path(settings["output"]).expanduser()
    geometry = GEOMETRIES[settings["geometry"]["shape"]](settings["geometry"])
    los = settings.get("line_of_sight", "z" if geometry.observer is None else "midpoint")
    if los not in AXES and geometry.observer is None:
        remedy = "" if geometry.periodic else ", or set geometry.observer"
        raise LincovError(f"line_of_sight: {los} needs an observer. Use x, y or z{remedy}.")
    binning = binning_from(settings["binning"])
    if geometry.periodic:
        with about("binning"):
            checked_box(geometry.size, binning, los)
    randoms = Randoms(**settings["randoms"])
    parts = randoms.m / randoms.part_size
    if randoms.full_count and not (parts <= 1e5 and math.isclose(parts, round(parts))):
        raise LincovError(
            f"randoms.m: with a full_count, m ({randoms.m:g}) must be a whole multiple of the "
            f"sub-catalogue size {randoms.part_size:g}, up to 100,000 times it."
        )
    inputs = Inputs(output / "inputs", listings or {})
    source = SOURCES[settings["mocks"]["source"]](
        settings["mocks"], Setting(settings, geometry, los, inputs)
    )
    analysis = analysis_from(settings["analysis"], binning)
    campaign = Campaign(settings, output, inputs, source, geometry, los, binning, randoms, analysis)
    digest(campaign.identity)  # raises if a key that the source depends on is missing
    return campaign
