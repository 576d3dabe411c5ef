"""lincov xi"""

import time
import traceback
from argparse import Namespace
from pathlib import Path

from lincov.campaign.single import Method, Sample, measure
from lincov.campaign.team import Alone, Team, launched_ranks
from lincov.cli import xi_factorised, xi_theory
from lincov.cli.xi_inputs import binning_of, read_samples
from lincov.cli.xi_outputs import clear_folder, write_measurement
from lincov.cli.xi_unused import unused_in_counting
from lincov.counting.pairs import PairCounter
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.interface.arguments import statistic_for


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
    launched = launched_ranks()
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
    unused = unused_in_counting(options)
    if options.seed is None:
        options.seed = 1
    binning, method = binning_of(options), _method(options)
    statistic, theory = statistic_for(binning, options.multipoles), xi_theory.wants_theory(options)
    factorised = method.name == "factorised"
    if factorised:
        xi_factorised.check_options(options, team.size)
    box = options.box and (options.box[0] if len(options.box) == 1 else options.box)
    los = options.los or ("z" if box else "midpoint")
    threads = 1 if options.threads is None and team.size > 1 else options.threads
    counter = PairCounter(binning, los, box, threads)
    samples, notes = team.everyone(lambda: read_samples(options, method.seed))
    notes += unused
    folder = options.output or Path(f"xi_{Path(options.data.name.removesuffix('.gz')).stem}")

    def say(lines: list[str]) -> None:
        notes.extend(lines := [line for line in lines if line not in notes])
        print(*lines, sep="\n", end="\n" * bool(lines), flush=True)

    if team.rank == 0:
        print(*notes, sep="\n", flush=True)
    counter.warm_up(weighted=_weighted(samples))
    start, extras = time.perf_counter(), []
    if factorised:
        single, warnings = xi_factorised.measure_factorised(options, samples[0], counter, folder)
        extras.append(folder / xi_factorised.HISTOGRAMS)
        say(warnings)
    else:
        single = measure(samples, counter, method, team)
    if team.rank:
        return
    notes.append(f"{options.estimator}, {single.description}, line of sight {los}")
    print(f"{notes[-1]}; counted in {time.perf_counter() - start:.2f} s")
    bias: Floats | float = 0
    clear_folder(folder, keep_histograms=factorised)
    if theory:
        try:
            predicted, lines = xi_theory.apply_theory(
                options, single, samples[0], counter, statistic, folder
            )
        except LincovError as error:  # the counts are still worth writing
            say([f"Warning: there is no theory of the randoms, and no bias is subtracted: {error}"])
        else:
            bias = predicted if options.subtract_bias else 0
            extras += [folder / name for name in xi_theory.FILES]
            say(
                lines
                + ["That bias is subtracted from xi, but not from the counts."]
                * options.subtract_bias
            )
    title = " x ".join(p.name for p in (options.data, options.data2) if p)
    paths = write_measurement(
        folder, options, single, statistic, (los, counter.box), notes, title, bias
    )
    print("Results:", *(f"  {path}" for path in paths + extras), sep="\n")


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
    mapped = ("footprint", "nz", "ordering", "fkp_power", "margin")
    if options.method != "factorised" and (
        given := [k for k in mapped if getattr(options, k) is not None]
    ):
        raise LincovError(f"--{given[0].replace('_', '-')} goes with --method factorised.")
    if options.seed < 0:
        raise LincovError("--seed must not be negative.")
    return Method(options.method, options.split, options.dilution, options.seed)
