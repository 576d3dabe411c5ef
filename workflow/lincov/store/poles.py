"""How the store holds multipoles that another code has measured, in place of pair counts."""

from collections.abc import Mapping, Sequence

import numpy as np

from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats

# Each name ends in its pair of tracers, as a count's does, and each array goes by the bins.
POLE = "pole{ell}_D{a}D{b}"
WEIGHTS = "weights_D{a}D{b}"  # by which bins are joined: their modes, or their random pairs
SHOT_NOISE = "shot_noise_D{a}D{b}"  # of a power spectrum


def holds_table(counts: Mapping[str, object]) -> bool:
    """Of multipoles, or of any xi."""
    return any(name == "xi" or name.startswith("pole") for name in counts)


def poles_of(counts: Mapping[str, Floats], ells: Sequence[int], a: str, b: str) -> Floats:
    """As (bins, multipoles)."""
    if not ells:
        raise LincovError("analysis.wedges: the files hold multipoles, which give no wedges.")
    names = {ell: POLE.format(ell=ell, a=a, b=b) for ell in ells}
    if lacking := [ell for ell, name in names.items() if name not in counts]:
        raise LincovError(f"analysis.multipoles: the files have no multipole {lacking[0]}.")
    return np.transpose([counts[name] for name in names.values()])
