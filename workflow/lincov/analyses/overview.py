"""The head of a report on several regions or redshift bins."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from lincov.report.section import Chapter, Section
from lincov.report.verdict import Check, Verdict, said_of, worst
from lincov.results.results import Results
from lincov.settings.schema import Plain


def overview(chapters: Sequence[Chapter], results: Results) -> Chapter:
    """Its verdict is the worst among the bins, each with all its regions together."""
    main = [chapter for chapter in chapters if not chapter.is_brief]
    first, verdicts = main[0].record, {c.place.title: c.record["verdict"] for c in main}
    status = worst(verdict["status"] for verdict in verdicts.values())
    at_fault = [name for name, verdict in verdicts.items() if verdict["status"] == status]
    summary, rebins = verdicts[at_fault[0]]["summary"], [v["safe_rebin"] for v in verdicts.values()]
    if len({verdict["summary"] for verdict in verdicts.values()}) > 1:
        summary = f"{at_fault[0]}: {summary}"
    lines = {name: [v["summary"], *v["details"]] for name, v in verdicts.items()}
    details = [line for line in _merged(lines) if line != summary]
    checks = [
        Check(**check | {"name": "/".join([*chapter.place.names, check["name"]])})
        for chapter in main
        for check in chapter.record["checks"]
    ]
    record: Plain = {key: first[key] for key in ("mocks_planned", "excluded_mocks") if key in first}
    if "mocks" in first:
        record["mocks"] = min(c.record["mocks"] for c in main if "mocks" in c.record)
    regions = [chapter for chapter in chapters if chapter.is_brief]
    record["notes"] = _merged({c.place.title: c.record["notes"] for c in regions or main})
    record["suspect_mocks"] = _suspects([*regions, *main])
    record["samples"] = [_entry(chapter, results) for chapter in chapters]
    if (accuracy := verdicts[at_fault[0]]["accuracy"]) and at_fault[0]:
        accuracy = accuracy | {"of": f"{accuracy['of']}, for {at_fault[0]}"}
    verdict = Verdict(status, summary, details, None if None in rebins else max(rebins), accuracy)
    template = Path(__file__).with_suffix(".html")
    return Chapter({"overview": Section("Covariances", verdict, checks, template, record=record)})


def _entry(chapter: Chapter, results: Results) -> Plain:
    place = chapter.place
    redshift = next(result.effective_redshift for result in results if result.place == place)
    return vars(place) | {"group": place.group, "effective_redshift": redshift} | chapter.record


def _merged(lines: Mapping[str, Sequence[str]]) -> list[str]:
    """Each line once, with the names of those that have it, unless all do."""
    owners = defaultdict(list)
    for name, said in lines.items():
        for line in dict.fromkeys(said):
            owners[line].append(name)
    return [
        line if len(names) == len(lines) else said_of("; ".join(names), line)
        for line, names in owners.items()
    ]


def _suspects(chapters: Sequence[Chapter]) -> list[Plain]:
    """Each mock once. A combination repeats what its regions found, so they come first.

    The change of a variance is that in the combinations, as in the verdict.
    """
    found: dict[int, Plain] = {}
    in_regions = set()
    changes = defaultdict(list)
    for chapter in chapters:
        for suspect in chapter.record.get("suspect_mocks", []):
            mock, reason = suspect["mock"], suspect["reason"]
            if chapter.place.names:
                reason = f"in {chapter.place.title}, {reason}"
            if chapter.is_brief:
                in_regions.add(mock)
            if mock not in found:
                found[mock] = suspect | {"reason": reason}
            elif chapter.is_brief or mock not in in_regions:
                found[mock]["reason"] += f"; {reason}"
            changes[mock, chapter.is_brief].append(suspect["variance_change"] or 0)
    for mock, suspect in found.items():
        found_in = changes[mock, False] or changes[mock, True]
        suspect["variance_change"] = max(found_in, key=abs) or None
    return [found[mock] for mock in sorted(found)]
