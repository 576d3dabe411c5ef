"""Open a campaign's results."""

import json
from dataclasses import replace
from os import PathLike
from pathlib import Path

from lincov.errors import LincovError, about, warn_of
from lincov.results.file import read_results
from lincov.results.folder import COVARIANCE, stored_label, verdict_on
from lincov.results.jackknives import with_jackknife_names
from lincov.results.results import Results
from lincov.settings.campaign_file import make_settings, what_matters
from lincov.settings.schema import Plain, checked_join, read_settings


def open_results(path: str | PathLike[str]) -> Results:
    """Open the Results of a campaign. Neither its mocks nor their counts are needed.

    path: the campaign's output folder, the covariance.h5 in it, or the campaign file. With the
        last, a UserWarning says if the file has changed since the results were built.
    """
    if not isinstance(path, str | PathLike):
        raise LincovError(f"path is {path!r}; it must name a folder of results or a campaign file.")
    file, keys = results_file(path := Path(path).expanduser())
    results = read_results(file)
    if keys is not None:
        stored = json.loads(results.facts["provenance"])
        for part, checksum in stored.get("parts", {}).items():  # of a campaign that joins others
            if stored_label(Path(part), "sha256") not in (None, checksum):
                warn_of([f"{file} was built from an earlier {part}."])
        with about(path):
            then, now = _what_matters(stored["settings"]), _what_matters(keys)
        if changed := sorted(k for k in then.keys() | now.keys() if then.get(k) != now.get(k)):
            warn_of([f"{file} was built with other {', '.join(changed)} than {path} has now."])
    items = [
        replace(r, covariances=with_jackknife_names(r.covariances, r.details)) for r in results
    ]
    return replace(results, items=tuple(items), verdict=verdict_on(file))


def results_file(path: Path) -> tuple[Path, Plain | None]:
    """With the keys of the campaign file, if ``path`` is one."""
    if not path.exists():
        raise LincovError(f"{path}: No such file or directory.")
    file, keys = path / COVARIANCE if path.is_dir() else path, None
    if not path.is_dir() and path.suffix != ".h5":
        keys = read_settings(path)
        file = _output_of(path, keys) / COVARIANCE
    if not file.exists():
        raise LincovError(f"{file.parent} has no {COVARIANCE}. `lincov run` or `report` builds it.")
    return file, keys


def _what_matters(keys: Plain) -> Plain:
    if "join" in keys:
        return checked_join(keys) | {"order of blocks": list(keys["join"])}
    return what_matters(make_settings(keys).plain)


def _output_of(campaign: Path, keys: Plain) -> Path:
    """It is relative to where the campaign ran: here, or else beside its file."""
    if not isinstance(keys.get("output"), str):
        raise LincovError(f"{campaign}: output: this key is missing.")
    output = Path(keys["output"]).expanduser()
    beside = campaign.parent / output
    if (beside / COVARIANCE).exists() and output.exists() and not beside.samefile(output):
        warn_of([f"{campaign} may mean {beside} or {output}, which is taken. Give the folder."])
    return beside if beside.exists() and not output.exists() else output
