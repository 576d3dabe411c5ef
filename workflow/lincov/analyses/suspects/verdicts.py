"""What suspect mocks, and data that disagree with their randoms, make of a verdict."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from lincov.analyses.suspects.naming import Suspects
from lincov.analyses.suspects.screening import Screening
from lincov.report.verdict import CAUTION, FAIL, PASS, Verdict
from lincov.sources.absent import how_to_go_without, in_words
from lincov.sources.subsurvey import Subsurvey


def with_screening(
    verdict: Verdict, subsurvey: Subsurvey, screening: Screening, suspects: Suspects, mocks: int
) -> Verdict:
    """``verdict`` is that of the checks alone, and ``mocks`` the number that were counted."""
    details = [*verdict.details, *(f"Warning: {text}." for text in screening.slight_mismatches)]
    if subsurvey.excluded:
        details.append(f"mocks.exclude leaves out {in_words(subsurvey.excluded)}.")
    verdict = replace(verdict, details=details)
    if screening.slight_mismatches and verdict.status == PASS:
        summary = "It passes its checks, but mocks and randoms differ slightly: use it with care."
        verdict = replace(verdict, status=CAUTION, summary=summary)
    verdict = with_suspects(verdict, subsurvey, suspects, mocks)
    return with_mismatches(verdict, subsurvey, screening.mismatches)


def with_suspects(
    verdict: Verdict, subsurvey: Subsurvey | None, suspects: Suspects, mocks: int
) -> Verdict:
    """``subsurvey`` is the one that the suspects belong to. Arrays have none."""
    if not suspects.mocks:
        return verdict
    numbers = [suspect.mock for suspect in suspects.mocks]
    they, them = ("it", "it") if len(numbers) == 1 else ("they", "them")
    details = [f"Suspect: {in_words(numbers)}."]
    if suspects.variance_change is not None:
        details[0] += f" With {them}, a variance changes by up to {suspects.variance_change:+.1%}."
    if mocks - len(numbers) >= 2:
        how = "join the blocks without those rows"
        if subsurvey:
            how = f"{how_to_go_without(subsurvey, numbers)}; nothing is counted again"
        details.append(f"No mock was dropped. To leave {them} out, {how}.")
    if subsurvey and suspects.mocks[0].file is None:
        details.append("A generated mock is a fair draw: without it the variances are too low.")
    details += verdict.details
    count = "1 suspect mock" if they == "it" else f"{len(numbers)} suspect mocks"
    if verdict.status == FAIL:
        return replace(verdict, summary=f"{verdict.summary} It holds {count}.", details=details)
    summary = f"Look at {count} before you use these results: {they} may bias the covariance."
    return replace(verdict, status=CAUTION, summary=summary, details=details)


def with_mismatches(verdict: Verdict, subsurvey: Subsurvey, causes: Sequence[str]) -> Verdict:
    if not causes:
        return verdict
    section = "data" if subsurvey.observed else "mocks"
    if any("`regions`" in cause for cause in causes):
        cure = (
            "Give each region its own files: list their names under `regions`, and put {region} "
            f"in {section}.path and randoms.path."
        )
    elif "path" in subsurvey.tracers[0].randoms.files:
        cure = (
            f"Check that randoms.path belongs to these catalogues, and that {section}.weight and "
            "randoms.weight give both the same weighted distribution."
        )
    else:
        cure = (
            "The randoms are drawn from `geometry`, which must describe the catalogues as they are "
            "weighted. Correct it, or give their own randoms in randoms.path."
        )
    summary = f"Do not use this covariance: {section} and randoms disagree, as {causes[0]}."
    others = [f"Also, {cause}." for cause in causes[1:]]
    return Verdict(FAIL, summary, [*others, cure, *verdict.details], verdict.safe_rebin)


def suspects_as_json(subsurvey: Subsurvey, suspects: Suspects) -> dict[str, Any]:
    return {
        "suspect_mocks": list(map(asdict, suspects.mocks)),
        "excluded_mocks": sorted(subsurvey.excluded),
    }


def facts_of_mocks(
    subsurvey: Subsurvey, points: np.ndarray, screening: Screening
) -> dict[str, str]:
    facts = {}
    if points.all():  # tables of xi do not say, nor do sums of pycorr files
        facts["Points in a mock"] = f"{points.min():,} to {points.max():,}"
    if not subsurvey.imported and screening.profiled < len(points):
        facts["Not searched"] = (
            f"{len(points) - screening.profiled} mocks were counted by a release that stored too "
            "little to search them for lost sky or odd weights."
        )
    return facts
