"""The blocks that a joining campaign takes from the results of each of the others."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from lincov.errors import LincovError, about
from lincov.exchange.lsstypes_blocks import read_block
from lincov.report.verdict import FAIL
from lincov.results.folder import stored_label
from lincov.results.joining import join
from lincov.results.opening import open_results, results_file
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.joined import JoinedPart
from lincov.settings.places import JOINT
from lincov.store.fingerprints import digest


@dataclass(frozen=True, eq=False)
class OpenedPart:
    name: str
    settings: JoinedPart
    results: Results
    checksum: str | None  # of their file, or of the values in the files of parameters
    file: Path | None = None

    @classmethod
    def of(cls, name: str, settings: JoinedPart) -> "OpenedPart":
        if settings.campaign is None:
            return cls._of_parameters(name, settings)
        with about(f"join.{name}.campaign"), warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            try:
                file = results_file(Path(settings.campaign).expanduser())[0]
            except UserWarning as ambiguous:
                raise LincovError(str(ambiguous)) from None
            try:
                results = open_results(settings.campaign)
            except UserWarning as outdated:
                raise LincovError(f"{outdated} Run that campaign again.") from None
        return cls(name, settings, results, stored_label(file, "sha256"), file.absolute())

    @classmethod
    def _of_parameters(cls, name: str, given: JoinedPart) -> "OpenedPart":
        mocks = range(given.first_id, given.first_id + (given.count or 0))
        with about(f"join.{name}"):
            result = join([read_block("parameters", str(given.path), mocks, observed=given.data)])
        values = result.to_frame().to_json(double_precision=15), result.samples.tolist()
        return cls(name, given, Results((result,)), digest(values))

    def blocks(self) -> Mapping[str, Result]:
        """One for each redshift bin, which is then a part of its name."""
        given, found = self.settings, {}
        every = dict.fromkeys(r.redshift_bin for r in self.results if r.redshift_bin != JOINT)
        with about(f"join.{self.name}"):
            for redshift_bin in given.redshift_bins or every or [None]:  # a saved joint vector
                result = self.results.select(
                    redshift_bin=redshift_bin,
                    region=given.region,
                    statistic=given.statistic,
                    rebin=given.rebin,
                )
                name = f"{self.name}_{redshift_bin}" if redshift_bin else self.name
                found[name] = result.select(
                    s_range=given.s_range,
                    k_range=given.k_range,
                    ells=given.multipoles,
                    tracers=given.tracers,
                )
        return found

    @property
    def observable(self) -> str:
        """Its label in lsstypes. The default, for multipoles, is that of DESI's pipeline."""
        keys = json.loads(self.results.facts.get("provenance", "{}")).get("settings", {})
        sections = [keys, *(keys["regions"].values() if type(keys.get("regions")) is dict else ())]
        is_shifted = any("shifted" in (section or {}).get("randoms", {}) for section in sections)
        return self.settings.observable or ("correlation2recon" if is_shifted else "correlation2")

    @property
    def notes(self) -> list[str]:
        """On the verdict of its own report."""
        verdict = self.results.verdict
        if self.settings.campaign is None:
            return []
        if verdict is None:
            return [f"Warning: {self.name} has no report, so its mocks and counts are not checked."]
        if verdict["status"] == FAIL:
            return [f"Warning: {self.name} fails its own checks: {verdict['summary']}"]
        return []
