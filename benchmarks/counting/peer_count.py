"""Count in.pickle into out.npy with the named package. peers.py runs this in its environment."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from workloads import Workload, lincov_counter, timed


def corrfunc_counter(work: Workload) -> Callable[[], np.ndarray]:
    from Corrfunc import mocks, theory

    x, y, z = np.ascontiguousarray(work.positions.T)
    edges = np.maximum(work.edges[0], 1e-6)  # DDsmu_mocks refuses 0, and the others add self pairs
    options = (
        {} if work.weights is None else {"weights1": work.weights, "weight_type": "pair_product"}
    )
    box = {"periodic": bool(work.box), "boxsize": work.box}
    distance = np.sqrt(x * x + y * y + z * z)
    sky = np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arcsin(z / distance)), distance

    def count() -> np.ndarray:
        if work.mode == "s":
            found = theory.DD(1, 1, edges, x, y, z, **box, **options)
        elif work.mode == "theta":
            found = mocks.DDtheta_mocks(1, 1, edges, *sky[:2], **options)
        elif work.mode == "rppi":  # its bins of pi are 1 wide
            found = theory.DDrppi(1, 1, work.edges[1][-1], edges, x, y, z, **box, **options)
        elif work.los == "z":
            found = theory.DDsmu(1, 1, edges, 1.0, work.shape[1], x, y, z, **box, **options)
        else:
            found = mocks.DDsmu_mocks(
                1, 1, 1, 1.0, work.shape[1], edges, *sky, is_comoving_dist=True, **options
            )
        return (found["npairs"] * (found["weightavg"] if options else 1.0)).reshape(work.shape)

    return count


def pycorr_counter(work: Workload) -> Callable[[], np.ndarray]:
    """DESI's fork of Corrfunc, called as DESI does. Its bins of mu and pi are always signed."""
    from pycorr import TwoPointCounter

    edges = [work.edges[0], *(np.concatenate([-axis[:0:-1], axis]) for axis in work.edges[1:])]
    weights = [] if work.bits is None else list(np.ascontiguousarray(work.bits.T))
    if work.weights is not None:
        weights.append(work.weights)
    ranges = {"theta_min": 180.0, "rp_min": 1e9}

    def count() -> np.ndarray:
        counter = TwoPointCounter(
            work.mode,
            edges,
            work.positions,
            weights1=weights or None,
            position_type="pos",
            los=work.los,
            boxsize=work.box,
            weight_attrs={"normalization": work.normalisation},
            twopoint_weights=None if work.angular is None else tuple(work.angular),
            selection_attrs={k.removesuffix("_min"): (v, ranges[k]) for k, v in work.cuts.items()},
            compute_sepsavg=False,
            nthreads=1,
        )
        pairs = counter.wcounts if work.bits is None else counter.wcounts / counter.wnorm
        if len(edges) == 1:
            return pairs
        return pairs[:, work.shape[1] :] + pairs[:, work.shape[1] - 1 :: -1]

    return count


def treecorr_counter(work: Workload) -> Callable[[], np.ndarray]:
    import treecorr

    work = work.as_chords()
    edges, (x, y, z) = work.edges[0], np.ascontiguousarray(work.positions.T)
    options = {"metric": "Periodic", "period": work.box} if work.box else {}
    options |= {"bin_type": "Log" if work.logarithmic else "Linear", "nbins": len(edges) - 1}

    def count() -> np.ndarray:
        counter = treecorr.NNCorrelation(min_sep=edges[0], max_sep=edges[-1], bin_slop=0, **options)
        counter.process(treecorr.Catalog(x=x, y=y, z=z, w=work.weights), num_threads=1)
        return 2 * counter.weight

    return count


def main() -> None:
    given = Workload.load(Path("in.pickle"))
    counters = {
        "Corrfunc": corrfunc_counter,
        "pycorr": pycorr_counter,
        "treecorr": treecorr_counter,
        "lincov": lincov_counter,
    }
    timing = timed(counters[sys.argv[1]](given), given.calls)
    print("seconds", timing.seconds)
    np.save("out.npy", timing.pairs)


if __name__ == "__main__":
    main()
