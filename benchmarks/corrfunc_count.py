"""Count in.npz into out.npy with Corrfunc. peers.py runs this in Corrfunc's own environment."""

import sys
import time

import numpy as np
from Corrfunc.mocks import DDsmu_mocks
from Corrfunc.theory import DDsmu

los, mu_bins = sys.argv[1], int(sys.argv[2])
given = np.load("in.npz")
x, y, z = np.ascontiguousarray(given["positions"].T)
weights, edges = given["weights"], given["edges"]
edges[0] = 1e-6  # DDsmu_mocks refuses 0, and DDsmu would add self pairs
options = {"weights1": weights, "weight_type": "pair_product"} if len(weights) else {}
distance = np.sqrt(x * x + y * y + z * z)
ra, dec = np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arcsin(z / distance))

start = time.perf_counter()
if los == "z":
    result = DDsmu(1, 1, edges, 1.0, mu_bins, x, y, z, periodic=False, **options)
else:
    result = DDsmu_mocks(
        1, 1, 1, 1.0, mu_bins, edges, ra, dec, distance, is_comoving_dist=True, **options
    )
print("seconds", time.perf_counter() - start)

pairs = result["npairs"] * (result["weightavg"] if len(weights) else 1.0)
np.save("out.npy", pairs.reshape(-1, mu_bins))
