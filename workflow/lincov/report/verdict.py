"""Checks, and the verdict that follows from them. docs/validation.md explains both."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

# A report has some twenty statistical checks, so about one healthy campaign in fifty fails one.
LEVEL = 1e-3
GOOD_ENOUGH = 0.15  # a pass has no error of a parameter that is less accurate
PASS, CAUTION, FAIL, NOT_RUN = "pass", "caution", "fail", "not run"


class Topic(StrEnum):
    AGREEMENT = "agreement"  # a failure means that the matrix, or its errors, are wrong
    INVERSION = "inversion"  # a failure rules out this rebinning
    CONVERGENCE = "convergence"  # a failure means that a stage needs more epochs
    GAUSSIANITY = "gaussianity"  # a failure means that error bars and p-values are too small


@dataclass(frozen=True)
class Check:
    name: str
    value: float | None
    expected: str
    status: str
    topic: Topic
    title: str
    p_value: float | None = None
    error: float | None = None  # of a ratio
    reason: str = ""  # what would let a check run
    rebin: int = 0
    apart: bool = False  # it is of another estimate than the one that the verdict is on


def set_apart(check: Check) -> Check:
    return replace(check, apart=True)


def for_rebinning(checks: Iterable[Check], safe: int | None) -> list[Check]:
    """That a matrix cannot be inverted in other bins is no fault of the one in these."""
    return [
        set_apart(c) if safe and c.topic == Topic.INVERSION and c.rebin not in (0, safe) else c
        for c in checks
    ]


def status_of(passed: bool) -> str:
    return PASS if passed else FAIL


def by_chance(
    name: str, title: str, value: float | None, expected: str, p: float, error: float | None = None
) -> Check:
    """A comparison, which passes unless chance gives such a value more rarely than LEVEL."""
    return Check(name, value, expected, status_of(p > LEVEL), Topic.AGREEMENT, title, p, error)


def not_run(name: str, title: str, topic: Topic, reason: str) -> Check:
    return Check(name, None, "", NOT_RUN, topic, title, reason=reason)


@dataclass(frozen=True)
class Verdict:
    status: str  # pass, caution or fail
    summary: str
    details: list[str]
    safe_rebin: int | None  # the finest rebinning that can be inverted
    accuracy: Mapping[str, Any] | None = None  # from analyses/accuracy.py. A failure has none

    def with_part(self, title: str, part: "Verdict", its_title: str, binding: bool) -> "Verdict":
        """With the verdict on another part. If that is binding and worse, it takes the lead."""
        lead, other = self, f"{its_title} ({part.status}): {part.summary}"
        if binding and worst([part.status, self.status]) != self.status:
            lead, other = part, f"{title} ({self.status}): {self.summary}"
        details = list(dict.fromkeys([*self.details, other, *part.details]))
        accuracy = None if lead.status == FAIL else self.accuracy
        return Verdict(lead.status, lead.summary, details, self.safe_rebin, accuracy)


def usable(
    subject: str,
    accuracy: Mapping[str, Any],
    details: list[str],
    safe: int | None,
    has_caveats: bool,
) -> Verdict:
    """On any estimate that can be inverted and fails no check. Nothing else gives it a pass.

    It ``has_caveats`` if it has a warning, or has not been tested on 20 mocks.
    """
    figures = [parameter["good_to"] for parameter in accuracy["parameters"]]
    ends = list(dict.fromkeys(f"{end(figures):.0%}" for end in (min, max)))
    errors = f"The errors of parameters are good to {'between ' * (len(ends) - 1)}"
    errors += f"{' and '.join(ends)}."
    if max(figures) > GOOD_ENOUGH:
        details = [f"A pass needs every such error to be good to {GOOD_ENOUGH:.0%}.", *details]
    elif not has_caveats:
        return Verdict(
            PASS, f"{subject} can go into a likelihood. {errors}", details, safe, accuracy
        )
    return Verdict(CAUTION, f"{subject} can be used, with care. {errors}", details, safe, accuracy)


def accuracy_lines(accuracy: Mapping[str, Any] | None) -> list[str]:
    """For a terminal."""
    if not accuracy:
        return []
    rows = accuracy["parameters"]
    width = max(len(row["name"]) for row in rows)
    return [
        f"With {accuracy['of']}, the error of",
        *(
            f"  {row['name']:{width}}  is good to {row['good_to']:5.1%}: {row['from_noise']:5.1%} "
            f"from {accuracy['noise_of']}, {row['from_model']:5.1%} from the model"
            for row in rows
        ),
        *accuracy["notes"],
    ]


def worst(statuses: Iterable[str]) -> str:
    return max(statuses, key=(PASS, CAUTION, FAIL).index)


def said_of(name: str, line: str) -> str:
    """With the name of a region or bin in front. A warning is still told by its first word."""
    if line.startswith("Warning: "):
        return f"Warning: {name}: {line.removeprefix('Warning: ')}"
    return f"{name}: {line}"
