"""What an analysis adds to the report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lincov.report.verdict import Check, Verdict, set_apart
from lincov.settings.places import BinAndRegion
from lincov.settings.schema import Plain
from lincov.store.sealed import FORMAT_VERSION

if TYPE_CHECKING:
    from lincov.report.drawing import Drawing

# The file's name, the title, and what draws it or gives the reason why it cannot be drawn.
Entry = tuple[str, str, Callable[[], "Drawing | str"]]


@dataclass(frozen=True, eq=False)
class Section:
    """The first section of a report gives it its title and verdict."""

    title: str
    verdict: Verdict
    checks: Sequence[Check]
    # HTML with Jinja, which may import files of its own folder. It sees `record`, ``values``, and
    # the figures as `leading` and `drawings`. Its body follows the checks. It may define the macros
    # `about` (what the report is for), `advice` (for the verdict's list) and `lead` (for the head).
    template: Path
    figures: Sequence[Entry] = ()
    record: Mapping[str, Any] = field(default_factory=dict)  # for validation.json
    values: Mapping[str, Any] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)  # for the table of provenance
    binding: bool = False  # a worse verdict here becomes that of the first section
    leading: Sequence[str] = ()  # the names of the figures that a reader decides from
    unused_settings: Sequence[str] = ()  # sections of them, whose defaults would mislead


@dataclass(frozen=True, eq=False)
class Chapter:
    """The sections on one region and redshift bin, by the names of their analyses."""

    sections: Mapping[str, Section]
    place: BinAndRegion = field(default_factory=BinAndRegion)
    remarks: Sequence[str] = ()  # on all its sections together, for the verdict's details

    @property
    def is_brief(self) -> bool:
        """A single region has its verdicts and checks, and no figures."""
        return self.place.region is not None

    @cached_property
    def record(self) -> Plain:
        """For validation.json. Each section after the first has its own key, and adds checks."""
        (_, first), *others = self.sections.items()
        verdict = first.verdict
        record: Plain = {"format_version": FORMAT_VERSION, "verdict": None, "notes": []}
        record |= {**first.record, "checks": list(map(asdict, first.checks))}
        for name, part in others:
            checks = part.checks if part.binding else map(set_apart, part.checks)
            record["checks"] += [asdict(c) | {"name": f"{name}/{c.name}"} for c in checks]
            record[name] = {"verdict": asdict(part.verdict), **part.record}
            verdict = verdict.with_part(first.title, part.verdict, part.title, part.binding)
        verdict = replace(verdict, details=[*verdict.details, *self.remarks])
        return record | {"verdict": asdict(verdict)}
