"""The `data` section: one survey, which the rest of a campaign treats as its only mock."""

import os
import re

from lincov.campaign.paths import is_glob, is_template
from lincov.campaign.schema import Settings, checked_settings
from lincov.errors import LincovError


def of_data(message: str) -> str:
    """With the keys that a campaign with data has."""
    return re.sub(r"(?<![\w/.-])mocks\.(?=[a-z_]+\b[^.]|[a-z_]+\.$)", "data.", message)


def with_data_as_mock(settings: Settings, listings: dict[str, list[str]]) -> Settings:
    """The settings for the tracers. The data's files are entered in ``listings``."""
    if "data" not in settings:
        if "mocks" not in settings:
            raise LincovError(
                "mocks: this key is missing. For one survey without mocks, give data."
            )
        if "jackknife" in settings:
            raise LincovError("jackknife: this section goes with data.")
        return settings
    if unwanted := settings.keys() & {"mocks", "method", "study"}:
        raise LincovError(
            f"{min(unwanted)}: a campaign with data has none. To compare with mocks, give them a "
            "campaign of their own and name it in integrals.reference."
        )
    randoms, analysis, binning = settings["randoms"], settings["analysis"], settings["binning"]
    if (
        "s" not in binning
        or len(analysis["rebin"]) > 1
        or analysis.keys() & {"wedges", "derivatives"}
    ):
        raise LincovError(
            "A campaign with data needs binning.s and one analysis.rebin. It has no "
            "analysis.wedges (see integrals.mu_bins) and no analysis.derivatives."
        )
    if (
        "shifted" in randoms
        or randoms["full_count"]
        or not 1 <= randoms["m"] / min(randoms["ma"], 1) <= 1e5
    ):
        raise LincovError(
            "randoms: a campaign with data needs an m from 1 to 100,000, and has neither shifted "
            "nor full_count."
        )
    mocks = {"source": "files"} | settings["data"] | {"count": 2}
    checked = checked_settings(settings | {"mocks": mocks})
    for section in (mocks, settings.get("tracer2", {}), randoms):
        if is_template(path := section.get("path", "")) or (
            section is not randoms and is_glob(path)
        ):
            raise LincovError(f"{path}: with data, a path names one file.")
        if path and section is not randoms:
            listings[path] = [os.path.expanduser(path)]
    checked["mocks"]["count"] = 1
    return checked
