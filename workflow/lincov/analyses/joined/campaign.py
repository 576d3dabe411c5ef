"""Build and report the joint covariance of other campaigns' results."""

import json
import warnings
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

from lincov import __version__
from lincov.analyses.blocks.joint_section import joint_section
from lincov.analyses.campaign import RESULTS_REVISION
from lincov.analyses.glossary import GLOSSARY
from lincov.analyses.joined.parts import OpenedPart
from lincov.errors import LincovError, about, warnings_in
from lincov.report.page import write_report
from lincov.report.section import Chapter
from lincov.report.verdict import CAUTION, worst
from lincov.results.file import read_results, write_results
from lincov.results.folder import COVARIANCE, REPORT, VALIDATION, stored_label
from lincov.results.joining import join
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.joined import JoinSettings, make_join_settings
from lincov.settings.places import JOINT
from lincov.settings.schema import read_settings
from lincov.store.fingerprints import digest


@dataclass(frozen=True, eq=False)
class JoinedCampaign:
    settings: JoinSettings

    @cached_property
    def parts(self) -> list[OpenedPart]:
        return [OpenedPart.of(name, given) for name, given in self.settings.parts.items()]

    @cached_property
    def label(self) -> str:
        """It changes with anything that would change the results."""
        others = [[part.name, part.checksum, part.notes] for part in self.parts]
        return digest([__version__, RESULTS_REVISION, self.settings.plain, others])

    @property
    def is_built(self) -> bool:
        return stored_label(self.settings.output / COVARIANCE) == self.label

    def results(self) -> Results:
        """Those that are stored, which are built first if they are outdated."""
        output = self.settings.output
        if not self.is_built:
            self._require_own_folder()
            parts = {str(part.file): part.checksum for part in self.parts if part.file}
            provenance = {"settings": self.settings.plain, "parts": parts}
            write_results(output / COVARIANCE, self._joined(), provenance, self.label)
            for name in (VALIDATION, REPORT):  # their verdict was on another matrix
                (output / name).unlink(missing_ok=True)
        return read_results(output / COVARIANCE)

    def _require_own_folder(self) -> None:
        path = self.settings.output / COVARIANCE
        is_counted = path.with_name("counts").exists()
        is_part = stored_label(path, "sha256") in [part.checksum for part in self.parts]
        if is_counted or is_part:
            raise LincovError(
                f"output: {path.parent} is that of another campaign, whose results would be lost."
            )

    def _joined(self) -> Results:
        blocks, owners = dict[str, Result](), dict[str, OpenedPart]()
        for part in self.parts:
            for name, block in part.blocks().items():
                if name in blocks:
                    raise LincovError(f"join: two blocks would be called {name}. Rename either.")
                blocks[name], owners[name] = block, part
        observables = {}
        with warnings.catch_warnings(record=True) as said, about("join"):
            warnings.simplefilter("always", UserWarning)
            result = join(blocks, self.settings.estimate)
            for name in result.blocks:  # those of a joint statistic go on after their part's name
                part = owners[max((known for known in owners if name.startswith(known)), key=len)]
                if keep := part.settings.compress:
                    result = result.compress(name, keep=None if keep is True else keep)
                first = next(c for c in result.components if c.block == name)
                if part.settings.observable or (first.ell is not None and first.separation == "s"):
                    observables[name] = part.observable
        # A fault of the fit is left to the verdict.
        notes = [str(w.message) for w in said if not str(w.message).startswith("The fit")]
        notes += [note for part in self.parts for note in part.notes]
        facts = {"notes": json.dumps(notes), "observables": json.dumps(observables)}
        return Results((replace(result, group=JOINT, rebin=1),), facts=facts)

    def build_report(self) -> None:
        results = self.results()
        (result,), notes = results.items, json.loads(results.facts["notes"])
        found = result.check()
        verdict = replace(found.verdict, details=[*found.verdict.details, *notes])
        if warnings_in(notes):
            verdict = replace(verdict, status=worst([verdict.status, CAUTION]))
        record = {"notes": notes, "suspect_mocks": list(map(asdict, found.suspects))}
        record |= dict.fromkeys(("mocks", "mocks_planned"), len(result.mocks))
        section = joint_section("Joint covariance", result, verdict, found.checks, record)
        sources = ", ".join(
            f"those of {p.settings.campaign or p.settings.path}" for p in self.parts
        )
        write_report(self.settings, [Chapter({JOINT: section})], sources, GLOSSARY)


def load_joined(path: Path) -> JoinedCampaign:
    keys = read_settings(path)
    with about(path):
        return JoinedCampaign(make_join_settings(keys))
