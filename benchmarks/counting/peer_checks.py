"""Confirm results with the other codes themselves. Run it in an environment that has them.

    lincov xi DATA --randoms RANDOMS --method standard --output FOLDER
    PYTHON benchmarks/counting/peer_checks.py FOLDER

pycorr must load FOLDER/pycorr.npy and find lincov's xi and multipoles. Corrfunc's estimator must
find the same xi from those counts.
"""

import sys
from pathlib import Path

import numpy as np
from Corrfunc.utils import convert_3d_counts_to_cf
from pycorr import TwoPointCorrelationFunction

folder = Path(sys.argv[1])
theirs = TwoPointCorrelationFunction.load(str(folder / "pycorr.npy"))
table = np.loadtxt(folder / "xi.txt")
grid = np.genfromtxt(folder / "xi_2d.csv", delimiter=",", names=True)["xi"].reshape(len(table), -1)
half = grid.shape[1]
poles = theirs(ells=(0, 2, 4))
print(f"pycorr: xi differs by {np.abs(theirs.corr[:, -half:] - grid).max():.1e}")
print(f"pycorr: multipoles differ by {np.abs(poles.T - table[:, 3:6]).max():.1e}")

# Corrfunc divides by the product of the sizes, so it gets normalised counts and sizes of 1.
dd, dr, rr = (
    count.normalized_wcounts().ravel() for count in (theirs.D1D2, theirs.D1R2, theirs.R1R2)
)
xi = convert_3d_counts_to_cf(1, 1, 1, 1, dd, dr, dr, rr).reshape(len(table), -1)[:, -half:]
mu = np.linspace(0, 1, half + 1)
weights = [(2 * n + 1) * np.diff(np.polynomial.Legendre.basis(n).integ()(mu)) for n in (0, 2, 4)]
print(
    f"Corrfunc: multipoles differ by {np.abs(xi @ np.transpose(weights) - table[:, 3:6]).max():.1e}"
)
