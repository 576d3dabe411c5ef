"""The names of a campaign's results, and what they were made from."""

from pathlib import Path

from lincov import __version__
from lincov.campaign.config import Campaign
from lincov.campaign.epochs import EpochStore, epoch_progress
from lincov.campaign.inputs import digest
from lincov.campaign.schema import Settings
from lincov.campaign.sealed import read_seal
from lincov.campaign.store import Stock
from lincov.errors import LincovError
from lincov.files import read_json

COVARIANCE, VALIDATION, REPORT, FIGURES = (
    "covariance.h5",
    "validation.json",
    "report.html",
    "figures",
)


# Raise this when the same counts come to give other results, so that they are built again.
_RESULTS_REVISION = 2


def results_label(campaign: Campaign, stock: Stock) -> str:
    """It changes with anything that would change the results. ``stock`` must be verified."""
    derivatives = campaign.settings["analysis"].get("derivatives")
    extra = campaign.inputs.tag([Path(derivatives).expanduser()] if derivatives else [])
    parts: list[object] = [__version__, _RESULTS_REVISION, _what_matters(campaign), extra]
    parts.append(stock.checksums)
    if campaign.integrals:
        from lincov.campaign.reference import reference_campaign, reference_label

        reference = reference_campaign(campaign)
        parts += [
            EpochStore(campaign).folder.name,
            epoch_progress(campaign, True),
            reference_label(campaign),
            reference and _what_matters(reference),
        ]
    return digest(parts)


def _what_matters(campaign: Campaign) -> Settings:
    return {k: v for k, v in campaign.settings.items() if k not in ("output", "cluster")}


def results_checksum(output: Path) -> str | None:
    """Of covariance.h5. validation.json repeats it, to say which matrices its verdict is on."""
    try:
        return str(read_seal(output / COVARIANCE)[0]["sha256"])
    except LincovError:
        return None


def results_are_reported(output: Path) -> bool:
    """Whether validation.json was made from the covariance.h5 that lies beside it."""
    validation = read_json(output / VALIDATION)
    if not isinstance(validation, dict) or "covariance_sha256" not in validation:
        return False
    return bool(validation["covariance_sha256"] == results_checksum(output))


def stored_label(path: Path) -> str | None:
    try:
        return str(read_seal(path)[0]["label"])
    except LincovError:
        return None
