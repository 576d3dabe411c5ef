"""The files of a campaign's results, and whether they belong together."""

from pathlib import Path

from lincov.errors import LincovError
from lincov.files import read_json
from lincov.settings.schema import Plain
from lincov.store.sealed import seal_of

COVARIANCE = "covariance.h5"
VALIDATION = "validation.json"
REPORT = "report.html"
FIGURES = "figures"


def results_checksum(output: Path) -> str | None:
    """Of covariance.h5. validation.json repeats it, to say which matrices its verdict is on."""
    return stored_label(output / COVARIANCE, "sha256")


def results_are_reported(output: Path) -> bool:
    """Whether validation.json was made from the covariance.h5 that lies beside it."""
    validation = read_json(output / VALIDATION)
    if not isinstance(validation, dict) or "covariance_sha256" not in validation:
        return False
    return bool(validation["covariance_sha256"] == results_checksum(output))


def verdict_on(path: Path) -> Plain | None:
    """Of the report beside this covariance.h5. The first release deleted one that was outdated."""
    validation = read_json(path.with_name(VALIDATION))
    if path.name != COVARIANCE or not isinstance(validation, dict):
        return None
    if "covariance_sha256" in validation and not results_are_reported(path.parent):
        return None
    return validation.get("verdict")


def stored_label(path: Path, key: str = "label") -> str | None:
    try:
        return str(seal_of(path)[key])
    except LincovError:
        return None
