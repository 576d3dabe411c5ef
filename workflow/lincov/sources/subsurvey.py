"""A subsurvey: one set of catalogues with its tracers, geometry, randoms and bins."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from lincov.counting.binning import Binning
from lincov.counting.pairwise.rules import PairRules
from lincov.errors import LincovError, about
from lincov.estimators.signs import follows_first_point
from lincov.estimators.statistics import Projection, Rebinning
from lincov.settings.bins import components_in, rebinnings_from
from lincov.settings.fiducial import cosmology_from
from lincov.settings.geometries import geometry_identity
from lincov.settings.of_subsurvey import Settings
from lincov.settings.pairs import CUTS, rules_from
from lincov.settings.paths import is_glob, is_template, matches
from lincov.settings.places import BinAndRegion
from lincov.settings.random_sizes import RandomSizes
from lincov.settings.schema import Plain
from lincov.settings.sections import SPECTRUM_KEYS, given
from lincov.sources.context import Context
from lincov.sources.exclusion import excluded_mocks
from lincov.sources.imported.sources import ImportedSource
from lincov.sources.input_files import InputFiles
from lincov.sources.randoms import RandomSource
from lincov.sources.revisions import h_revisions, revised, selection_revisions
from lincov.sources.seeds import Role, stream
from lincov.sources.source import MockSource
from lincov.sources.tracers import Tracer, make_tracers
from lincov.store.counts import CountStore
from lincov.store.fingerprints import Inputs, digest
from lincov.survey.box import Slab
from lincov.survey.catalog import Catalog
from lincov.survey.cosmology import Fiducial
from lincov.survey.geometry import Geometry, Triple

if TYPE_CHECKING:
    from lincov.counting.pairs import PairCounter

# Raise this when the same settings come to give other counts, so that old and new never mix.
ALGORITHM_VERSION = 1
_MANY_MOCKS = 10_000


@dataclass(frozen=True, eq=False)
class Subsurvey:
    """Its realisations are called mocks. An observed subsurvey has one, with the number 0."""

    context: Context
    tracers: tuple[Tracer, ...]
    binning: Binning
    randoms: RandomSizes
    rebinnings: tuple[Rebinning, ...]  # finest first
    statistics: tuple[Projection, ...]  # the first is the data vector
    mock_subsurvey: "Subsurvey | None" = None  # of the data, where the campaign has mocks too
    siblings: list["Subsurvey"] = field(default_factory=list, repr=False)  # all mocks', or data's

    @property
    def settings(self) -> Settings:
        return self.context.settings

    @property
    def geometry(self) -> Geometry:
        return self.context.geometry

    @property
    def los(self) -> str:
        return self.context.los

    @property
    def inputs(self) -> Inputs:
        return self.context.inputs

    @property
    def place(self) -> BinAndRegion:
        return self.settings.place

    @property
    def observed(self) -> bool:
        return self.settings.observed

    @property
    def is_rectangular(self) -> bool:
        """It is a box or slab. A survey or shell is divided by angle and distance instead."""
        return isinstance(self.geometry, Slab)

    @property
    def source(self) -> MockSource:
        return self.tracers[0].source

    @property
    def random_sources(self) -> list[RandomSource]:
        return [tracer.randoms for tracer in self.tracers]

    @property
    def tracer_pairs(self) -> list[tuple[str, str]]:
        """In the order of the data vector."""
        return [("1", "1"), ("1", "2"), ("2", "2")][: 2 * len(self.tracers) - 1]

    @property
    def imported(self) -> bool:
        """Another code measured the mocks."""
        return isinstance(self.source, ImportedSource)

    @cached_property
    def fiducial(self) -> Fiducial | None:
        """The cosmology in which its points have redshifts. None for a box, or angles alone."""
        settings = self.settings
        if not self.context.light_cone or not settings.cosmology or self.binning.mode == "theta":
            return None
        return cosmology_from(settings.cosmology, "a survey")

    @property
    def box(self) -> Triple | None:
        return self.geometry.size if self.geometry.periodic else None

    @cached_property
    def rules(self) -> PairRules:
        """The cuts on pairs, and how bits become weights."""
        return rules_from(self.settings.pairs, self.has_bits)

    @property
    def follows_first_point(self) -> bool:
        """A pair and its reverse can lie in different bins, so even one tracer needs RD."""
        return follows_first_point(self.binning, self.los, self.rules.rp_min)

    @property
    def has_cuts(self) -> bool:
        return bool(self.rules.theta_min or self.rules.rp_min)

    @property
    def has_bits(self) -> bool:
        return any(tracer.catalog.bits for tracer in self.settings.tracers)

    @property
    def has_angular_weights(self) -> bool:
        return bool(self.settings.pairs.angular_weights or self.settings.catalog.parent)

    @property
    def has_pair_weights(self) -> bool:
        """Bitwise or angular weights: a pair's weight is not the product of its points'."""
        return self.has_bits or self.has_angular_weights

    def pair_counter(self, threads: int | None) -> "PairCounter":
        """With the subsurvey's bins, line of sight, box and rules."""
        from lincov.counting.pairs import PairCounter

        # Every job has a counter, even one that only reads power spectra.
        binning = replace(self.binning, mode="s") if self.binning.mode == "k" else self.binning
        return PairCounter(binning, self.los, self.box, threads, rules=self.rules)

    @cached_property
    def excluded(self) -> frozenset[int]:
        if not (entries := self.settings.catalog.exclude):
            return frozenset()
        with about("mocks.exclude"):
            sources = [t.source for subsurvey in self.siblings or [self] for t in subsurvey.tracers]
            return excluded_mocks(entries, sources)

    @cached_property
    def mocks(self) -> Sequence[int]:
        """The numbers of those in use: all of the source's, less the excluded ones."""
        if len(self.source.mocks) > _MANY_MOCKS and is_template(self.settings.catalog.path):
            self._require_plausible_count()
        return [mock for mock in self.source.mocks if mock not in self.excluded]

    def _require_plausible_count(self) -> None:
        """A campaign may begin before all its mocks are made, but not with a hundredth of them."""
        pattern, count = self.settings.catalog.path, len(self.source.mocks)
        files = matches(re.sub(r"\{id[^}]*\}", "*", glob.escape(pattern)))
        at_hand = max(len(files), len(self.store.listing()))
        if 100 * at_hand < count:
            raise LincovError(
                f"mocks.count is {count:,}, but {at_hand:,} files match {pattern}. Lower the "
                "count, or correct the path."
            )

    def glob_warnings(self) -> list[str]:
        """Of data that the mocks' glob has caught. They may be a mock that stands in for data."""
        if not (self.settings.data_path and is_glob(self.settings.catalog.path)):
            return []
        data = os.path.realpath(os.path.expanduser(self.settings.data_path))
        return [
            f"Warning: mocks.path matches the data's file {self.settings.data_path}, as mock "
            f"{mock}. Unless it is a mock, narrow the glob or name the file in mocks.exclude."
            for mock in self.mocks
            if os.path.realpath(self.source.inputs(mock)[0]) == data
        ]

    @cached_property
    def full_mocks(self) -> Sequence[int]:
        """An excluded mock is not replaced by the next, so that nothing is counted for it."""
        return [m for m in self.source.mocks[: self.randoms.full_count] if m not in self.excluded]

    def load(self, mock: int, tracer: int, source: MockSource | None = None) -> Catalog:
        """Tracers share the stream of their density field, and are sampled from it apart."""
        seed = self.settings.mock_seed
        streams = stream(seed, mock, Role.DATA), stream(seed, mock, Role.SAMPLING, 0, tracer)
        return (source or self.tracers[tracer].source).load(mock, *streams)

    def vector_length(self, bins: Rebinning) -> int:
        return components_in(self.statistics[0], len(self.tracer_pairs)) * (len(bins.edges) - 1)

    def rebinned(self, *factors: int) -> "Subsurvey":
        """With these rebinnings in place of its own."""
        section = replace(self.settings.analysis, rebin=factors)
        components = max(
            components_in(statistic, len(self.tracer_pairs)) for statistic in self.statistics
        )
        return replace(self, rebinnings=rebinnings_from(section, self.binning, components))

    @cached_property
    def files(self) -> InputFiles:
        """Those whose content enters the counts."""
        return InputFiles(self.context, self.tracers, lambda: self.store.listing())

    def origin(self, mock: int) -> Plain:
        """What a file of this mock's counts records of them."""
        return {
            "identity": self.identity,
            "mock": mock,
            "h": self.context.h,
            "inputs": list(map(str, self.files.of(mock))),
            "contents": self.files.contents(mock),
        }

    def selection_tag(self) -> str:
        """A name for the files of the geometry and the randoms, where all mocks share them."""
        reader = self.tracers[0].randoms.readers.get("path")
        tag = self.inputs.tag(self.context.geometry_files + (reader.inputs(0) if reader else []))
        h = h_revisions(self.context, self.tracers, self.mocks[0], galaxies=False)
        return revised(tag, selection_revisions(self.context, self.tracers, self.mocks[0]) + h)

    @cached_property
    def identity(self) -> Plain:
        """All that determines the counts, apart from the content of input files.

        A key that a later release adds must enter only where it is set, or stores would be lost.
        """
        geometry = self.settings.geometry
        return {
            "algorithm": ALGORITHM_VERSION,
            "seed": self.settings.seed,
            "tracers": [
                {"mocks": t.source.identity, "randoms": t.randoms.identity} for t in self.tracers
            ],
            "geometry": geometry_identity(geometry, self.settings.cosmology) if geometry else {},
            "line_of_sight": self.los,
            "mode": self.binning.mode,
            "edges": digest([[f"{edge:.12g}" for edge in axis] for axis in self.binning.edges]),
            "ma": self.randoms.ma,
        } | ({"pairs": self.pair_keys} if self.pair_keys else {})

    @property
    def pair_keys(self) -> Plain:
        """The cuts and weights that are in force. It is empty without any."""
        keys: Plain = {cut: limit for cut in CUTS if (limit := getattr(self.rules, cut))}
        if self.has_bits:
            keys["bits"] = [list(tracer.catalog.bits or ()) for tracer in self.settings.tracers]
            keys |= vars(self.rules.bitwise)
        if self.has_angular_weights:
            keys["angular_weights"] = "parent" if self.settings.catalog.parent else "table"
        return keys

    @cached_property
    def store(self) -> CountStore:
        return CountStore(self.settings.output / "counts" / digest(self.identity), self.files.tag)

    def in_bins(self, binning: Binning) -> "Subsurvey":
        """With the store of these bins: the one that an earlier release began, if there is one."""
        namings = [replace(subsurvey, binning=binning) for subsurvey in self.namings()]
        return namings[-1] if os.path.isdir(namings[-1].store.folder) else namings[0]

    def namings(self) -> list["Subsurvey"]:
        """With its store named as now, and then as by earlier releases, if that may differ."""
        cosmology = self.settings.cosmology
        if not (cosmology and given(cosmology, *SPECTRUM_KEYS)):
            return [self]
        contexts = [replace(self.context, names_unused_keys=earlier) for earlier in (False, True)]
        return [replace(self, context=named, tracers=make_tracers(named)) for named in contexts]
