"""The files of one measurement."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lincov.counting.binning import AXIS_NAMES
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Statistic
from lincov.exchange.tables import write_csv, write_text
from lincov.measuring.single import Single
from lincov.store.count_file import write_counts
from lincov.store.sealed import sealing


def write_single(
    folder: Path,
    single: Single,
    xi: Floats,
    statistic: Statistic,
    notes: Sequence[str],
    options: dict[str, Any],
    errors: Mapping[str, Floats],
) -> list[Path]:
    """counts.h5; xi.txt with the statistic and any ``errors``; and for two axes, xi_2d.csv."""
    paths = [folder / "counts.h5", folder / "xi.txt"]
    provenance = {
        "options": json.loads(json.dumps(options, default=str)),
        "sizes": single.sizes,
        "notes": notes,
    }
    with sealing(paths[0], provenance) as file:
        write_counts(file, single.binning, single.counts)
    names, (edges, *second) = AXIS_NAMES[single.binning.mode], single.binning.edges
    columns = [edges[:-1], edges[1:], (edges[1:] + edges[:-1]) / 2]
    values = statistic.vector(xi).reshape(len(statistic.labels), -1)
    header = " ".join([f"{names[0]}_low", f"{names[0]}_high", names[0], *statistic.labels, *errors])
    write_text(paths[1], np.column_stack([*columns, *values, *errors.values()]), [*notes, header])
    (folder / "xi_2d.csv").unlink(missing_ok=True)
    if second:
        grid: dict[str, Floats] = {}
        for name, axis, places in zip(
            names, single.binning.edges, np.indices(xi.shape), strict=True
        ):
            grid |= {f"{name}_low": axis[places.ravel()], f"{name}_high": axis[places.ravel() + 1]}
        paths.append(folder / "xi_2d.csv")
        write_csv(paths[-1], grid | {"xi": xi.ravel()})
    return paths
