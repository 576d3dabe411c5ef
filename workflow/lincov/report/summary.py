"""What a finished run says in the terminal."""

from pathlib import Path
from typing import Any

from lincov.files import read_json
from lincov.report.verdict import accuracy_lines
from lincov.results.folder import COVARIANCE, FIGURES, REPORT, VALIDATION, results_are_reported

_SHOWN_SUSPECTS = 20


def summary(output: Path) -> str:
    """The failed checks, the suspect mocks, the verdict, and the names of the results."""
    validation, lines = read_json(output / VALIDATION), []
    current = results_are_reported(output)
    if current:
        verdict = validation["verdict"]
        checks = [check for check in validation["checks"] if not check.get("apart")]
        tally = {
            word: sum(c["status"] == word for c in checks) for word in ("pass", "fail", "not run")
        }
        used = (
            "{mocks} of {mocks_planned} mocks used. ".format_map(validation)
            if "mocks" in validation
            else ""
        )
        lines.append(
            f"{used}Checks: "
            f"{tally['pass']} passed, {tally['fail']} failed, {tally['not run']} not run."
        )
        if "pairs" in validation:
            lines.append(f"  {validation['pairs']}")
        lines += [f"  {note}" for note in validation["notes"] if note not in verdict["details"]]
        lines += [
            f"  FAILED {c['name']}: {c['value']:.3g}, expected {c['expected']}"
            for c in checks
            if c["status"] == "fail"
        ]
        lines += _suspects(validation.get("suspect_mocks", []))
        lines += [f"{verdict['status'].upper()}: {verdict['summary']}"]
        if (verdict["safe_rebin"] or 1) > 1 and verdict["status"] != "fail":
            lines.append("  To choose those bins, give rebin {safe_rebin}.".format_map(verdict))
        said = [*accuracy_lines(verdict.get("accuracy")), *verdict["details"]]
        if verdict.get("accuracy"):
            said.append(f"{REPORT} has a paragraph for a paper's methods.")
        lines += [f"  {line}" for line in said]
    names = (COVARIANCE, VALIDATION, FIGURES, REPORT) if current else (COVARIANCE,)
    return "\n".join(["", *lines, "Results:", *(f"  {output / name}" for name in names)])


def _suspects(suspects: list[dict[str, Any]]) -> list[str]:
    lines = []
    for suspect in suspects[:_SHOWN_SUSPECTS]:
        file = f" ({suspect['file']})" if suspect["file"] else ""
        line = f"  SUSPECT mock {suspect['mock']}{file}: {suspect['reason']}."
        if suspect["variance_change"] is not None:
            line += f" It changes a variance by up to {suspect['variance_change']:+.1%}."
        lines.append(line)
    if len(suspects) > _SHOWN_SUSPECTS:
        lines.append(f"  {len(suspects) - _SHOWN_SUSPECTS} more suspects are in {VALIDATION}.")
    return lines
