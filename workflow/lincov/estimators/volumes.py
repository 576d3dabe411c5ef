"""What a cut in rp leaves of each bin's volume."""

import numpy as np

from lincov.counting.binning import Binning
from lincov.estimators.landy_szalay import Floats


def volumes_beyond(binning: Binning, rp_min: float) -> Floats:
    """Of the separations in each bin that reach at least ``rp_min`` across the line of sight."""
    first = np.maximum(binning.edges[0], rp_min)[:, None]
    second = np.array([0.0, 1.0]) if binning.mode == "s" else binning.edges[1]
    if binning.mode == "rppi":
        running = np.pi * first**2 * second
    elif rp_min:
        # The integral over mu of (s^3 - (rp_min / sine)^3) / 3, as far as that is positive.
        sine = np.maximum(np.sqrt(1 - second**2), rp_min / first)
        mu = np.sign(second) * np.sqrt(1 - sine**2)
        running = 2 * np.pi / 3 * mu * (first**3 - rp_min**3 / sine)
    else:
        running = 2 * np.pi / 3 * first**3 * second
    volumes = np.diff(np.diff(running, axis=1), axis=0)
    # Where the cut only touches a bin, rounding must not leave it a volume.
    volumes[volumes < 1e-14 * np.abs(running[1:]).max(axis=1, keepdims=True)] = 0
    return volumes.reshape(binning.shape) * (1 if binning.signed else 2)
