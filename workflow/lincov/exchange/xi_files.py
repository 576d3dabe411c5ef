"""The files of one measurement."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lincov.counting.binning import AXIS_NAMES
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection
from lincov.exchange.tables import write_csv, write_text
from lincov.measuring.angular_weights import write_angular_table
from lincov.measuring.xi_counts import XiCounts
from lincov.store.count_file import write_counts
from lincov.store.sealed import sealing


def write_xi(
    folder: Path,
    xi_counts: XiCounts,
    xi: Floats,
    statistic: Projection,
    notes: Sequence[str],
    options: dict[str, Any],
    errors: Mapping[str, Floats],
) -> list[Path]:
    """counts.h5; xi.txt with any ``errors``; for two axes, xi_2d.csv; and angular weights."""
    paths = [folder / "counts.h5", folder / "xi.txt"]
    provenance = {
        "options": json.loads(json.dumps(options, default=str)),
        "sizes": xi_counts.sizes,
        "notes": notes,
    }
    with sealing(paths[0], provenance) as file:
        write_counts(file, xi_counts.binning, xi_counts.counts)
        for name in xi_counts.by_separation:
            file[f"mean_separations/{name}"] = xi_counts.means_of(name)
    names, (edges, *second) = AXIS_NAMES[xi_counts.binning.mode], xi_counts.binning.edges
    columns = {f"{names[0]}_low": edges[:-1], f"{names[0]}_high": edges[1:]}
    columns[names[0]] = (edges[1:] + edges[:-1]) / 2
    if (means := xi_counts.mean_separations(options["estimator"], joined=True)) is not None:
        columns[f"{names[0]}_mean"] = means
    values = statistic.vector(xi).reshape(len(statistic.labels), -1)
    header = " ".join([*columns, *statistic.labels, *errors])
    write_text(
        paths[1], np.column_stack([*columns.values(), *values, *errors.values()]), [*notes, header]
    )
    (folder / "xi_2d.csv").unlink(missing_ok=True)
    if second:
        grid: dict[str, Floats] = {}
        for name, axis, places in zip(
            names, xi_counts.binning.edges, np.indices(xi.shape), strict=True
        ):
            grid |= {f"{name}_low": axis[places.ravel()], f"{name}_high": axis[places.ravel() + 1]}
        if (means := xi_counts.mean_separations(options["estimator"])) is not None:
            grid[f"{names[0]}_mean"] = means.ravel()
        paths.append(folder / "xi_2d.csv")
        write_csv(paths[-1], grid | {"xi": xi.ravel()})
    for kind, table in xi_counts.angular.items():
        if kind != "RD" or not xi_counts.auto:
            paths.append(folder / f"angular_weights_{kind}.txt")
            write_angular_table(paths[-1], table)
    return paths
