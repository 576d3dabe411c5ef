"""lincov xi"""

import os
import sys
import time
import traceback
from argparse import Namespace
from pathlib import Path

import numpy as np

from lincov.campaign.single import Method, Sample, Single, measure
from lincov.campaign.team import Alone, Team
from lincov.cli.xi_inputs import binning_of, read_samples, statistic_of
from lincov.counting.pairs import PairCounter
from lincov.errors import LincovError
from lincov.estimators.statistics import Statistic

_WORLD_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def main(options: Namespace) -> int:
    team = _team()
    try:
        _work(options, team)
    except LincovError:
        if team.rank:  # every rank has the same error, and one says it
            return 1
        raise
    except Exception:
        if team.size > 1:
            from lincov.campaign.mpi import WORLD

            traceback.print_exc()
            WORLD.Abort(1)  # the others would wait for this rank for ever
        raise
    return 0


def _team() -> Team:
    launched = max(
        (int(os.environ[name]) for name in _WORLD_SIZES if name in os.environ), default=1
    )
    if launched == 1:
        return Alone()
    from lincov.campaign.mpi import WORLD, MpiTeam

    if WORLD.size == 1:
        raise LincovError(
            f"{launched} ranks were launched, but each is an MPI world of 1. The launcher must "
            "belong to the MPI library in use, and srun needs its --mpi option."
        )
    return MpiTeam(WORLD)


def _work(options: Namespace, team: Team) -> None:
    binning, method = binning_of(options), _method(options)
    statistic = statistic_of(options, binning)
    box = options.box and (options.box[0] if len(options.box) == 1 else options.box)
    los = options.los or ("z" if box else "midpoint")
    threads = 1 if options.threads is None and team.size > 1 else options.threads
    counter = PairCounter(binning, los, box, threads)
    samples, notes = team.everyone(lambda: read_samples(options))
    if team.rank == 0:
        print(*notes, sep="\n", flush=True)
    counter.warm_up(weighted=_weighted(samples))
    start = time.perf_counter()
    single = measure(samples, counter, method, team)
    notes.append(f"{options.estimator}, {single.description}, line of sight {los}")
    if team.rank == 0:
        print(f"{notes[-1]}; counted in {time.perf_counter() - start:.2f} s")
        _write(options, single, statistic, counter, notes)


def _weighted(samples: list[Sample]) -> bool:
    return any(sample.data.weights is not None for sample in samples)


def _method(options: Namespace) -> Method:
    if options.split is not None and (options.split < 1 or options.method != "split"):
        raise LincovError("--split takes a number from 1, and goes with --method split.")
    if options.dilution is not None and (
        not 0 < options.dilution <= 1 or options.method != "diluted"
    ):
        raise LincovError("--dilution takes a fraction up to 1, and goes with --method diluted.")
    if options.shifted and options.estimator != "landy-szalay":
        raise LincovError("Shifted randoms need the Landy-Szalay estimator.")
    if options.seed < 0:
        raise LincovError("--seed must not be negative.")
    return Method(options.method, options.split, options.dilution, options.seed)


def _write(
    options: Namespace, single: Single, statistic: Statistic, counter: PairCounter, notes: list[str]
) -> None:
    from lincov.exchange.pycorr import write_pycorr
    from lincov.exchange.single_files import write_single
    from lincov.report.single_figure import plot_single

    xi, edges = single.xi(options.estimator), single.binning.edges[0]
    if len(empty := np.flatnonzero(np.isnan(xi).any(axis=1))):
        notes.append(
            f"Warning: {len(empty)} bins from {edges[empty[0]]:g} to {edges[empty[-1] + 1]:g} lack "
            "random pairs, and are nan. Use wider bins, fewer of mu or pi, or another range."
        )
        print(notes[-1], file=sys.stderr)
    folder = options.output or Path(f"xi_{Path(options.data.name.removesuffix('.gz')).stem}")
    paths = write_single(folder, single, xi, statistic, notes, vars(options))
    paths += [folder / "pycorr.npy", folder / "xi.png"]
    write_pycorr(paths[-2], single, counter.los, counter.box, options.estimator)
    plot_single(
        paths[-1],
        edges,
        statistic,
        xi,
        " x ".join(p.name for p in (options.data, options.data2) if p),
    )
    print("Results:", *(f"  {path}" for path in paths), sep="\n")
