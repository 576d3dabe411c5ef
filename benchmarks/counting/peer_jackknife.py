"""TreeCorr's jackknife of in.npz, into out.npz. jackknife.py runs this in its environment."""

import numpy as np
import treecorr

given = np.load("in.npz")
edges, pi_max = given["edges"], float(given["pi_max"])
bins = {"min_sep": edges[0], "max_sep": edges[-1], "nbins": len(edges) - 1, "bin_slop": 0}


def catalog(name: str) -> treecorr.Catalog:
    x, y, z, weights, patches = given[name]
    place = {"x": x, "y": y, "z": z}
    if not pi_max:
        place = {"ra": np.arctan2(y, x), "dec": np.arctan2(z, np.hypot(x, y))}
        place |= {"ra_units": "rad", "dec_units": "rad"}
    return treecorr.Catalog(**place, w=weights, patch=patches.astype(int))


if pi_max:
    bins |= {"metric": "FisherRperp", "min_rpar": -pi_max, "max_rpar": pi_max}
else:
    bins |= {"metric": "Arc", "sep_units": "deg"}
data, randoms = catalog("data"), catalog("randoms")
dd, dr, rr = (treecorr.NNCorrelation(**bins, num_threads=1) for _ in range(3))
dd.process(data)
dr.process(data, randoms)
rr.process(randoms)
factor = 2 * pi_max or 1
vector = factor * dd.calculateXi(rr=rr, dr=dr)[0]
matrices = {
    borders: factor**2 * dd.estimate_cov("jackknife", cross_patch_weight=borders)
    for borders in ("match", "mean", "simple")
}
np.savez("out.npz", vector=vector, version=treecorr.__version__, **matrices)
