"""lincov xi"""

import traceback
from argparse import Namespace
from pathlib import Path

from lincov.cli.xi_options import binning_of, unused_in_binning, xi_options
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.interface.arguments import statistic_for
from lincov.interface.xi.factorised import HISTOGRAMS
from lincov.interface.xi.measurement import count_xi
from lincov.interface.xi.outputs import clear_folder, write_measurement
from lincov.interface.xi.theory import FILES, apply_theory, wants_theory
from lincov.measuring.rank_group import Alone, RankGroup, launched_ranks
from lincov.store.histogram_file import save_histograms


def main(options: Namespace) -> int:
    rank_group = _rank_group()
    try:
        _work(options, rank_group)
    except LincovError:
        if rank_group.rank:  # every rank has the same error, and one says it
            return 1
        raise
    except Exception:
        if rank_group.size > 1:
            from lincov.measuring.mpi import WORLD

            traceback.print_exc()
            WORLD.Abort(1)  # the others would wait for this rank for ever
        raise
    return 0


def _rank_group() -> RankGroup:
    launched = launched_ranks()
    if launched == 1:
        return Alone()
    from lincov.measuring.mpi import WORLD, MpiRankGroup

    if WORLD.size == 1:
        raise LincovError(
            f"{launched} ranks were launched, but each is an MPI world of 1. The launcher must "
            "belong to the MPI library in use, and srun needs its --mpi option."
        )
    return MpiRankGroup(WORLD)


def _work(words: Namespace, rank_group: RankGroup) -> None:
    options, binning = xi_options(words), binning_of(words)
    statistic, theory = statistic_for(binning, words.multipoles), wants_theory(options)
    folder = words.output or Path(f"xi_{Path(words.data.name.removesuffix('.gz')).stem}")
    notes: list[str] = []

    def say(lines: list[str]) -> None:
        for line in lines:
            if line not in notes and rank_group.rank == 0:
                notes.append(line)
                print(line, flush=True)

    say(unused_in_binning(words, binning.mode))
    symmetric = not words.data2 and words.los != "firstpoint"
    if symmetric and any(ell % 2 for ell in words.multipoles or ()):
        say(["Warning: the odd --multipoles of one tracer are 0 by symmetry. Give --data2."])
    counted = count_xi(options, binning, rank_group, say)
    if rank_group.rank:
        return
    xi_counts, counter, extras = counted.xi_counts, counted.counter, []
    notes.append(f"{options.estimator}, {xi_counts.description}, line of sight {counter.los}")
    print(f"{notes[-1]}; counted in {counted.seconds:.2f} s")
    say(counted.jackknife.notes() if counted.jackknife else [])
    clear_folder(folder, keep_histograms=counted.histograms is not None)
    if counted.histograms:
        extras.append(folder / HISTOGRAMS)
        save_histograms(extras[-1], counted.histograms)
    bias: Floats | float = 0
    if theory:
        try:
            predicted, lines = apply_theory(
                options, xi_counts, counted.tracer, counter, statistic, folder
            )
        except LincovError as error:  # the counts are still worth writing
            say([f"Warning: there is no theory of the randoms, and no bias is subtracted: {error}"])
        else:
            extras += [folder / name for name in FILES]
            say(lines)
            if options.subtract_bias:
                bias = predicted
                say(["That bias is subtracted from xi, but not from the counts."])
    title = " x ".join(path.name for path in (words.data, words.data2) if path)
    recorded, frame = vars(words) | {"seed": options.subsets_seed}, (counter.los, counter.box)
    paths = write_measurement(
        folder, recorded, xi_counts, statistic, frame, notes, title, bias, counted.jackknife
    )
    print("Results:", *(f"  {path}" for path in paths + extras), sep="\n")
