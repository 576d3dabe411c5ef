"""What `lincov xi` does, from Python."""

import re
from collections.abc import Sequence
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.counting.binning import make_binning
from lincov.errors import LincovError, warn_of, warnings_in
from lincov.estimators.choices import ESTIMATORS
from lincov.interface.arguments import Points
from lincov.interface.correlation import Correlation
from lincov.interface.count_pairs import PairWeights
from lincov.interface.xi.keywords import (
    jackknife_options,
    pair_options,
    parts_of_all,
    reading_options,
)
from lincov.interface.xi.measurement import count_xi
from lincov.interface.xi.notes import empty_bins_warning
from lincov.interface.xi.options import XiOptions
from lincov.measuring.rank_group import Alone
from lincov.store.measurement import normalised_counts
from lincov.survey.catalog import Catalog

Source = Points | str | PathLike[str] | Sequence[Catalog | str | PathLike[str]]
_METHODS = ("split", "standard", "diluted", "factorised")


@plain_numbers
def correlation_function(
    data: Source,
    randoms: Source | None = None,
    *,
    mode: str = "smu",
    edges: Any,
    los: str | None = None,
    box: ArrayLike | None = None,
    shifted: Source | None = None,
    data2: Source | None = None,
    randoms2: Source | None = None,
    shifted2: Source | None = None,
    estimator: str = "landy-szalay",
    method: str = "split",
    split: int | None = None,
    dilution: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    omega_m: float | None = None,
    jackknife: int | str | ArrayLike | None = None,
    theta_min: float | None = None,
    rp_min: float | None = None,
    pair_weights: PairWeights | None = None,
    angular_weights: Any = None,
    parent: Source | None = None,
    parent2: Source | None = None,
    fibred: Source | None = None,
    fibred2: Source | None = None,
    mean_separations: bool = False,
    **reading: Any,
) -> Correlation:
    """Measure the correlation function of one catalogue, or between two, as a Correlation.

    data, randoms: positions as (n, 3), a Catalog, a file, or a list of Catalogs or files, which
        are joined. A periodic ``box`` needs no randoms.
    mode, edges, box, threads: as in count_pairs.
    los: the line of sight. By default "midpoint", and "z" in a box.
    shifted: the shifted randoms of a reconstructed catalogue.
    data2, randoms2, shifted2: a second tracer, to cross-correlate with.
    estimator: "landy-szalay", "natural", "davis-peebles" or "hamilton".
    method: how the randoms' own pairs are counted. "split" counts them within ``split`` parts, by
        default each the size of the data; "standard" between all randoms; and "diluted" between
        the fraction ``dilution`` of them. "factorised" integrates all pairs with randoms instead
        of counting them, and needs ``omega_m``.
    seed: for the random choice of those parts or that fraction.
    jackknife: for errors and ``Correlation.covariance``. A number of patches; the name of the
        files' column that labels them; a label for each point of ``data``; or True for the
        Catalogs' own ``patches``. Points without a label take that of the nearest point with one.
    omega_m, reading: for files, as in read_catalog: cosmology, columns, weight, cuts,
        length_unit, angle_unit, h, drop_bad_rows, bits and hdu. All but bits and hdu reach the
        randoms too, unless random_columns or random_weight says otherwise. Their own table is
        random_hdu.
        With ``columns``, an array is read as a file would be, so it may hold RA, Dec and redshift.
    theta_min, rp_min: leave the closer pairs out of every count, as in count_pairs.
    pair_weights: bitwise weights for the data, and one angular table for DD and DR. Bits that come
        with a Catalog or from a file take their realisations, offset and normalisation from here.
    angular_weights: in place of that table, a file, a list of files for DD, DR and (two tracers)
        RD, or the ``angular_weights`` of an earlier Correlation.
    parent, parent2: all targets, with a fibre or not. Angular weights are measured from them.
    fibred, fibred2: the targets that got a fibre, where the data are only a selection of those.
    mean_separations: also give the mean s, rp or theta in each bin.

    A bin without random pairs is NaN. A UserWarning says what looks wrong.
    """
    for name, value, choices in (
        ("estimator", estimator, ESTIMATORS),
        ("method", method, _METHODS),
    ):
        if value not in choices:
            raise LincovError(f"{name} is {value!r}; it must be one of {', '.join(choices)}.")
    for name, number in (("split", split), ("seed", seed)):
        if number is not None and not isinstance(number, Integral):
            raise LincovError(f"{name} is {number!r}; it must be a whole number.")
    others = {
        "randoms": randoms,
        "shifted": shifted,
        "data2": data2,
        "randoms2": randoms2,
        "shifted2": shifted2,
        "parent": parent,
        "parent2": parent2,
        "fibred": fibred,
        "fibred2": fibred2,
    }
    sources = {"data": data} | {name: given for name, given in others.items() if given is not None}
    parts = parts_of_all(sources, reading, omega_m)
    of_files = reading_options(reading, parts)
    options = XiOptions(
        **dict[str, Any](parts)
        | of_files
        | pair_options(pair_weights, angular_weights, parts)
        | jackknife_options(jackknife),
        theta_min=theta_min,
        rp_min=rp_min,
        mean_separations=mean_separations,
        box=None if box is None else np.atleast_1d(box).tolist(),
        los=los,
        threads=threads,
        omega_m=omega_m,
        estimator=estimator,
        method=method,
        split=split,
        dilution=dilution,
        seed=seed,
    )
    binning, notes = make_binning(mode, edges), list[str]()
    try:
        counted = count_xi(options, binning, Alone(), notes.extend)
    except LincovError as error:
        raise LincovError(_without_flags(str(error))) from None
    xi_counts, patches = counted.xi_counts, counted.jackknife
    xi = xi_counts.xi(estimator)
    notes += [f"{estimator}, {xi_counts.description}", *empty_bins_warning(xi, xi_counts)]
    notes += patches.notes() if patches else []
    notes = list(dict.fromkeys(map(_without_flags, notes)))
    warn_of(warnings_in(notes))
    dd, dr, rd, _, rr = normalised_counts(xi_counts.counts, "", "1", "2")
    if rd is not None:
        dr = (dr + rd) / 2
    xi, dd, dr, rr = (x.reshape(binning.shape) for x in (xi, dd, dr, rr))
    return Correlation(
        xi,
        dd,
        dr,
        rr,
        binning.mode,
        binning.edges,
        tuple(notes),
        separations=xi_counts.mean_separations(estimator),
        mean_separations=xi_counts.mean_separations(estimator, joined=True),
        angular_weights={
            kind: (table.theta, table.weights) for kind, table in xi_counts.angular.items()
        },
        _jackknife=patches,
    )


def _without_flags(message: str) -> str:
    """The command's --length-unit is the argument length_unit."""
    return re.sub(r"(?<![\w-])--([a-z][\w-]*)", lambda flag: flag[1].replace("-", "_"), message)
