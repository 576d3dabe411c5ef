"""The derivatives of a user's model, for the parameter covariance."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lincov.campaign.config import Campaign
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, about


@dataclass(frozen=True, eq=False)
class Derivatives:
    factor: int  # the rebinning whose data vector they belong to
    names: tuple[str, ...]
    values: Matrix  # (bins, parameters)


def load_derivatives(campaign: Campaign) -> Derivatives | None:
    """A table with a column per parameter. Its number of rows selects the rebinning."""
    if "derivatives" not in campaign.settings["analysis"]:
        return None
    from lincov.catalogs.formats import open_table

    path = Path(campaign.settings["analysis"]["derivatives"]).expanduser()
    with about("analysis.derivatives"), open_table(path) as table:
        values = np.column_stack(table.read(range(len(table.names)), False))
        factors = {
            campaign.vector_length(b): b.factor for b in reversed(campaign.analysis.rebinnings)
        }
        if len(values) not in factors or not np.isfinite(values).all():
            lengths = " or ".join(f"{n} (rebin {factor})" for n, factor in factors.items())
            raise LincovError(f"{path} has {len(values)} rows. It needs {lengths}, all finite.")
        names = tuple(name or f"p{k + 1}" for k, name in enumerate(table.names))
    return Derivatives(factors[len(values)], names, values)
