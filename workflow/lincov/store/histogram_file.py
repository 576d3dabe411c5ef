"""histograms.h5: the factorised histograms of one catalogue. docs/outputs.md describes it."""

from dataclasses import asdict
from pathlib import Path

from lincov.counting.binning import AXIS_NAMES, make_binning
from lincov.errors import LincovError
from lincov.factorised.galaxy_pairs import GalaxyPairs
from lincov.factorised.histograms import Histograms
from lincov.factorised.selection import Shells
from lincov.factorised.sums import Sums
from lincov.store.sealed import Damaged, sealing, unsealing

_NUMBERS = ("omega_m", "reach", "norm", "points")


def save_histograms(path: Path, histograms: Histograms) -> None:
    sums, pairs, binning = histograms.sums, histograms.pairs, histograms.binning
    with sealing(path, {}) as file:
        file.attrs.update({name: getattr(histograms, name) for name in _NUMBERS})
        file.attrs.update(los=histograms.los, mode=binning.mode)
        if histograms.theta_min:
            file.attrs["theta_min"] = histograms.theta_min
        for name, edges in zip(AXIS_NAMES[binning.mode], binning.edges, strict=True):
            file[f"{name}_edges"] = edges
        file.update(theta=sums.radii, profile=sums.profile, f=sums.f, g=sums.g)
        file.update(u=pairs.u, u_distances=pairs.distances, DD=histograms.dd)
        file["profile"].attrs.update(asdict(sums.shells))
        file["u"].attrs["cell"] = pairs.cell


def load_histograms(path: Path) -> Histograms:
    try:
        with unsealing(path) as file:
            if "u" not in file:
                raise Damaged
            mode = file.attrs["mode"]
            shells = Shells(**{key: value.item() for key, value in file["profile"].attrs.items()})
            return Histograms(
                sums=Sums(file["theta"][()], shells, *(file[n][()] for n in ("profile", "f", "g"))),
                pairs=GalaxyPairs(
                    file["u"][()], file["u_distances"][()], float(file["u"].attrs["cell"])
                ),
                binning=make_binning(
                    mode, [file[f"{name}_edges"][()] for name in AXIS_NAMES[mode]]
                ),
                los=file.attrs["los"],
                dd=file["DD"][()],
                theta_min=float(file.attrs.get("theta_min", 0)),
                **{name: file.attrs[name].item() for name in _NUMBERS},
            )
    except Damaged:
        raise LincovError(
            f"{path} is damaged, or is not the histograms.h5 of `lincov xi --method factorised`."
        ) from None
