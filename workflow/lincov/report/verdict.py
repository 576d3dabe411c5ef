"""Checks, and the verdict that follows from them. docs/validation.md explains both."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum

# A report has some twenty statistical checks, so about one healthy campaign in fifty fails one.
LEVEL = 1e-3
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

    def with_part(self, title: str, part: "Verdict", its_title: str, binding: bool) -> "Verdict":
        """With the verdict on another part. If that is binding and worse, it takes the lead."""
        lead, other = self, f"{its_title} ({part.status}): {part.summary}"
        if binding and worst([part.status, self.status]) != self.status:
            lead, other = part, f"{title} ({self.status}): {self.summary}"
        details = list(dict.fromkeys([*self.details, other, *part.details]))
        return Verdict(lead.status, lead.summary, details, self.safe_rebin)


def worst(statuses: Iterable[str]) -> str:
    return max(statuses, key=(PASS, CAUTION, FAIL).index)


def said_of(name: str, line: str) -> str:
    """With the name of a region or bin in front. A warning is still told by its first word."""
    if line.startswith("Warning: "):
        return f"Warning: {name}: {line.removeprefix('Warning: ')}"
    return f"{name}: {line}"
