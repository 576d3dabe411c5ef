"""What stored counts say of the settings and files that they were made from."""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lincov.counting.binning import AXIS_NAMES, Binning, make_binning
from lincov.errors import LincovError
from lincov.settings.schema import Plain
from lincov.store.sealed import unsealing


@dataclass(frozen=True, eq=False)
class Provenance:
    """Of one file of counts."""

    path: Path
    identity: Plain  # see Subsurvey.identity
    binning: Binning
    contents: dict[str, str | None]  # the fingerprint of each input file; earlier releases had none
    h: float | None


def provenance_of(path: Path) -> Provenance | None:
    """None for a damaged file."""
    with suppress(LincovError), unsealing(path) as file:
        record = json.loads(file.attrs["provenance"])
        mode = record["identity"]["mode"]
        binning = make_binning(mode, [file[f"{axis}_edges"][()] for axis in AXIS_NAMES[mode]])
        contents = dict.fromkeys(record["inputs"]) | record.get("contents", {})
        return Provenance(path, record["identity"], binning, contents, record.get("h"))
    return None


_KNOWN: dict[Path, Provenance] = {}  # by folder, whose name fixes the identity and the bins


def stores_in(counts: Path, besides: Collection[Path]) -> Iterator[Provenance]:
    """Of one intact file in each store of an output's folder ``counts``."""
    for folder in sorted(set(counts.glob("*/")) - set(besides)):
        if (key := folder.absolute()) not in _KNOWN:
            if not (found := next(filter(None, map(provenance_of, folder.glob("*-*.h5"))), None)):
                continue
            _KNOWN[key] = found
        yield _KNOWN[key]
