"""Another code's pair counts, in the campaign's bins."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from lincov.counting.binning import AXIS_NAMES, Binning
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms

# The counts that stand for dr, ss and rr in (dd - 2 dr + ss) / rr, so that this is the estimator.
# dr is the mean of the first two. Without shifted randoms, S is R.
TERMS = {
    "landyszalay": ("D1S2", "S1D2", "S1S2", "R1R2"),
    "natural": ("S1S2", "S1S2", "S1S2", "R1R2"),  # (DD - SS) / RR
    "davispeebles": ("D1S2", "D1S2", "D1S2", "D1R2"),  # (DD - DS) / DR
}


@dataclass(frozen=True, eq=False)
class FileCount:
    """One count, in its file's own bins."""

    mode: str
    edges: Sequence[Floats]
    normalised: Floats
    norm: Floats  # one number, or one for each bin
    size: int  # of its first catalogue; 0 if that is not stated
    is_auto: bool = False  # it is stated to be of one catalogue with itself


@dataclass(frozen=True, eq=False)
class Saved:
    terms: Terms  # their xi is the other code's, once that is folded and rebinned alike
    estimator: str
    shifted: bool  # the randoms of the numerator are those of a reconstruction
    points: int  # 0 in pycorr's sum of files, which states no sizes
    randoms_per_galaxy: float  # 0 if that is not known
    dd_norms: Floats  # in each bin: the weight of this region among others
    revision: str  # for sources/revisions.py: empty, unless earlier releases took it for shifted
    is_analytic: bool  # DR is RR, as for a periodic box without a catalogue of randoms
    is_auto: bool  # it is plainly of one tracer


def saved_counts(
    names: Collection[str], read: Callable[[str], FileCount], estimator: str, binning: Binning
) -> Saved:
    """``names`` are the file's counts, spelled as D1R2 is, and ``read`` gives one of them."""
    r = "S" if any("S" in name for name in names) else "R"
    wanted = ["D1D2", *(name.replace("S", r) for name in TERMS[estimator])]
    lacks_rd = wanted[2] == f"{r}1D2" and wanted[2] not in names
    if lacks_rd:
        wanted[2] = wanted[1]  # its mirror image, which is the same once the signs are folded
    if missing := [name for name in wanted if name not in names]:
        raise LincovError(f"it has no {missing[0]} counts, which its estimator {estimator} needs.")
    counts = {name: read(name) for name in dict.fromkeys(wanted)}
    added = {name: _added(count, count.normalised, binning) for name, count in counts.items()}
    dd, dr, rd, ss, rr = (added[name] for name in wanted)
    if binning.signed and (lacks_rd or np.allclose(dd, dd[:, ::-1], rtol=1e-5, atol=0)):
        raise LincovError(
            "its counts are the same for both signs of mu, as one tracer's are, so it has no odd "
            "multipoles. Leave them out of analysis.multipoles."
        )
    data, randoms = counts["D1D2"], counts[wanted[3]]
    # DESI's files always name their randoms S. Before reconstruction, their SS is a copy of RR.
    copied = r == "S" and _are_equal(randoms, counts[wanted[4]])
    is_analytic = _are_equal(counts[wanted[1]], randoms)
    ones = np.ones(data.normalised.shape)
    return Saved(
        Terms(dd, (dr + rd) / 2, ss, rr),
        estimator,
        shifted=r == "S" and not copied,
        points=data.size,
        randoms_per_galaxy=randoms.size / data.size if data.size else 0.0,
        dd_norms=_added(data, data.norm * ones, binning) / _added(data, ones, binning),
        revision="SS is RR" if copied else "",
        is_analytic=is_analytic,
        is_auto=data.is_auto or (lacks_rd and not is_analytic),
    )


def _are_equal(one: FileCount, other: FileCount) -> bool:
    """In all the file's bins. The same pairs may have been added up in another order."""
    same_shape = one.normalised.shape == other.normalised.shape
    return same_shape and np.allclose(one.normalised, other.normalised, rtol=1e-6, atol=0)


def normalised(pairs: Floats, norm: Floats) -> Floats:
    """A norm for each bin may be 0 where there are no pairs."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(pairs == 0, 0.0, pairs / norm)


def _added(count: FileCount, values: Floats, binning: Binning) -> Floats:
    """The sums of ``values`` over the file's bins in each of the campaign's, of either sign.

    Where the campaign's bins have a sign, each takes its own.
    pycorr and lsstypes rebin so too: they add normalised counts, and average the norms.
    """
    if count.mode != binning.mode:
        raise LincovError(
            f"its mode is {count.mode}, but the campaign's binning is {binning.mode}."
        )
    if not np.isfinite(values).all():
        raise LincovError("some of its counts or norms are not finite.")
    if values.shape != tuple(len(edges) - 1 for edges in count.edges):
        raise LincovError(
            f"its counts have the shape {values.shape}, which is not that of its bins."
        )
    axes = zip(AXIS_NAMES[binning.mode], binning.edges, count.edges, strict=True)
    for axis, (name, wanted, edges) in enumerate(axes):
        _require_edges(name, wanted, edges)
        centres = (edges[1:] + edges[:-1]) / 2
        places = np.searchsorted(wanted, centres if wanted[0] < 0 else np.abs(centres)) - 1
        members = places[:, None] == np.arange(len(wanted) - 1)
        values = np.moveaxis(np.tensordot(members, values, (0, axis)), 0, axis)
    return values


def _require_edges(name: str, wanted: Floats, edges: Floats) -> None:
    if wanted[0] < 0 <= edges[0]:
        raise LincovError(
            f"its bins of {name} have no sign, so it has no odd multipoles. Leave them out of "
            "analysis.multipoles."
        )
    signs = (1, -1) if edges[0] < 0 else (1,)
    gaps = np.abs(np.multiply.outer(signs, wanted)[..., None] - edges).min(axis=-1)
    # The smallest of logarithmic bins can be narrower than the rounding of the largest edge.
    widths = np.diff(wanted)
    allowed = np.minimum(1e-6 * np.abs(edges).max(), 1e-2 * np.append(widths[0], widths))
    if (gaps > allowed).any():
        raise LincovError(
            f"its {len(edges) - 1} {name} bins from {edges[0]:g} to {edges[-1]:g} do not add "
            f"up to the campaign's {len(wanted) - 1} from {wanted[0]:g} to {wanted[-1]:g}. Every "
            "edge of `binning` must be one of the file's."
        )
