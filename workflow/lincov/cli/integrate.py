"""lincov integrate"""

from argparse import Namespace

from lincov.cli.xi_options import binning_of, unused_in_binning
from lincov.counting.binning import Binning, make_binning
from lincov.errors import LincovError
from lincov.interface.arguments import checked_cosmology, statistic_for
from lincov.interface.xi.factorised import HISTOGRAMS, integrated
from lincov.interface.xi.outputs import write_measurement
from lincov.store.histogram_file import load_histograms
from lincov.survey.cosmology import Cosmology


def main(options: Namespace) -> None:
    path = options.histograms / HISTOGRAMS if options.histograms.is_dir() else options.histograms
    histograms = load_histograms(path)
    binning = _binning(options, histograms.binning)
    statistic = statistic_for(binning, options.multipoles)
    cosmologies = [
        Cosmology(**checked_cosmology(omega_m, options.omega_k))
        for omega_m in options.omega_m or [histograms.omega_m]
    ]
    los = options.los or ("bisector" if options.omega_k else histograms.los)
    if len({f"{c.omega_m:g}" for c in cosmologies}) < len({c.omega_m for c in cosmologies}):
        raise LincovError("The values of --omega-m name folders, so they must differ in 6 digits.")
    for warning in unused_in_binning(options, binning.mode):
        print(warning)
    if options.los and binning.mode == "s":
        print("Warning: --los has no effect with --mode s.")
    for cosmology in cosmologies:
        xi_counts = integrated(histograms, cosmology, binning, los)
        if cosmology is cosmologies[0]:
            print("Results:")
        name = f"omega_m_{cosmology.omega_m:g}"
        if options.omega_k:
            name += f"_k_{options.omega_k:g}"
        folder = (options.output or path.parent) / f"{name}_{binning.mode}"
        title = f"Omega_m = {cosmology.omega_m:g}, Omega_k = {options.omega_k:g}"
        notes = [f"{options.estimator}, from {path}, {title}, line of sight {los}"]
        shown = title if options.plot else None
        paths = write_measurement(
            folder, vars(options), xi_counts, statistic, (los, None), notes, shown
        )
        print(*(f"  {path}" for path in paths), sep="\n")


def _binning(options: Namespace, stored: Binning) -> Binning:
    """An axis that is not asked for is the stored one, where that has its meaning."""
    mode = options.mode or stored.mode
    as_for_xi = Namespace(**vars(options) | {"mode": mode}, box=None, signed=False)
    edges = list(binning_of(as_for_xi).edges)
    if options.bins is None:
        edges[0] = stored.edges[0]
    if mode == stored.mode != "s" and (options.pi if mode == "rppi" else options.mu_bins) is None:
        edges[1] = stored.edges[1]
    return make_binning(mode, edges)
