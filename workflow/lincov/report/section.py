"""What an analysis adds to the report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lincov.report.verdict import Check, Verdict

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
    # HTML with Jinja. It sees `record`, `plates` and ``values``, and may define a macro `advice`.
    template: Path
    figures: Sequence[Entry] = ()
    record: Mapping[str, Any] = field(default_factory=dict)  # for validation.json
    values: Mapping[str, Any] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)  # for the table of provenance
