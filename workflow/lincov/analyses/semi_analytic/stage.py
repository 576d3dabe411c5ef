"""The stage after the counting: add epochs to the store until the integrals have converged."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, count, islice
from typing import Protocol

from lincov.analyses.semi_analytic.epochs import ROUND, EpochStore, Subsamples, epoch_size
from lincov.analyses.semi_analytic.input_xi import read_tables, xi_table_revision
from lincov.analyses.semi_analytic.integrals import MEAN_OF, Integrals
from lincov.analyses.semi_analytic.reference import reference_label, reference_method
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.rank_group import RankGroup
from lincov.measuring.workload import Workload
from lincov.settings.campaign_file import what_matters
from lincov.settings.schema import Plain
from lincov.sources.drawing_randoms import share_a_file


class Integrand(Protocol):
    def prepare(self) -> None:
        """Do what all epochs share, so that none is timed with it."""

    def epoch(self, number: int, threads: int) -> dict[str, Floats]: ...

    def n_eff(self, subsamples: Subsamples) -> float: ...


@dataclass(frozen=True, eq=False)
class IntegralStage:
    workload: Workload  # the counts whose mean enters the integrals
    integrals: Integrals
    make_integrand: Callable[[], Integrand]
    identity: Plain = field(default_factory=dict)  # what else determines the epochs
    extra_mb: float = 1400
    title: str = "the integrals"
    earlier: "IntegralStage | None" = None  # as a past release ran it; it is only read

    def for_results(self) -> "IntegralStage":
        """The earlier one, as long as its epochs are further on."""
        if self.earlier is None:
            return self
        (epochs, enough), (before, was_enough) = self.progress(True), self.earlier.progress(True)
        return self.earlier if (was_enough, before > 0) > (enough, epochs > 0) else self

    def store(self) -> EpochStore:
        subsurvey, integrals = self.workload.subsurvey, self.integrals
        files = self.workload.scan_store(verify=False).files
        names = [
            (mock, place, path.name)
            for place, kind in enumerate(self.workload.kinds)
            for mock, path in list(files[kind.name].items())[:MEAN_OF]
        ]
        identity: Plain = {"counts": [name for _, _, name in sorted(names)]}
        identity["xi"] = subsurvey.inputs.tag(integrals.xi)
        if integrals.xi_of_reference:
            identity["xi"] = reference_label(reference_method(subsurvey, integrals))
        if share_a_file(subsurvey.random_sources, "path", subsurvey.mocks[0]):
            identity["tracers"] = "apart"
        revisions = [
            subsurvey.inputs.revision("integrals.xi", [table], partial(xi_table_revision, table))
            for table in integrals.xi
        ]
        if any(revisions):
            identity["xi_revisions"] = revisions
        return EpochStore(subsurvey, integrals, identity | self.identity)

    def progress(self, verify: bool) -> tuple[int, bool]:
        try:
            return self.store().progress(verify)
        except LincovError:  # a file is missing; the job that reads it says which
            return 0, False

    def check(self) -> None:
        subsurvey = self.workload.subsurvey
        reference_method(subsurvey, self.integrals)
        read_tables(self.integrals.xi, subsurvey.rebinnings[0].edges[-1])

    def label(self) -> list[object]:
        other = reference_method(self.workload.subsurvey, self.integrals)
        settings = other and what_matters(other.subsurvey.settings.plain)
        used = self.for_results()
        return [used.store().folder.name, used.progress(True), reference_label(other), settings]

    def run(
        self,
        threads: int,
        rank_group: RankGroup,
        say: Callable[[str], None],
        reach: Callable[[float, float], None] | None = None,
    ) -> None:
        place = self.workload.subsurvey.place

        def say_where(line: str) -> None:
            say(f"{place.title}: {line}" if place.names else line)

        with about(place.title) if place.names else nullcontext():
            store, integrand = (
                rank_group.everyone(self.store),
                rank_group.everyone(self.make_integrand),
            )
            _add_epochs(store, integrand, self.integrals, threads, rank_group, say_where, reach)


def _add_epochs(
    store: EpochStore,
    integrand: Integrand,
    integrals: Integrals,
    threads: int,
    rank_group: RankGroup,
    say: Callable[[str], None],
    reach: Callable[[float, float], None] | None,
) -> None:
    """Ranks beyond those that a round needs start on the next."""
    subsamples = Subsamples()
    last = -(-integrals.max_epochs // ROUND) * ROUND
    whole = 0.0  # the work that the last n_eff says is needed, on the leader

    def lacking() -> list[int]:
        """Of the next round."""
        return [e for e in range(subsamples.epochs, subsamples.epochs + ROUND) if not store.has(e)]

    def next_epochs() -> list[int]:
        """Take in every whole round, and give the epochs that come next."""
        nonlocal whole
        while not (missing := lacking()):
            store.add_round(subsamples)
            n_eff = integrand.n_eff(subsamples)
            say(f"{subsamples.epochs} epochs: n_eff = {n_eff:,.0f} of {integrals.n_eff:,.0f}")
            if n_eff >= integrals.n_eff or subsamples.epochs >= last:
                store.note_enough(subsamples.epochs)
                return []
            whole = _work_needed(subsamples.epochs, n_eff / integrals.n_eff, last)
        if reach and whole:
            reach(_work_of(subsamples.epochs), whole)
        later = (e for e in count(subsamples.epochs + ROUND) if not store.has(e))
        return missing + [e for e in islice(later, -len(missing) % rank_group.size) if e < last]

    def work(epochs: list[int]) -> None:
        for epoch in epochs[rank_group.rank :: rank_group.size]:
            start = time.process_time()
            terms = integrand.epoch(epoch, threads)
            store.save(epoch, terms, time.process_time() - start)
            if reach and whole:  # the other ranks are about as far
                reach(_work_of(min(epoch + rank_group.size, epochs[-1] + 1)), whole)

    if epochs := rank_group.leader(next_epochs):
        rank_group.everyone(integrand.prepare)
    while epochs:
        rank_group.everyone(partial(work, epochs))
        epochs = rank_group.leader(next_epochs)


def _work_of(epochs: int) -> float:
    return sum(map(epoch_size, range(epochs)))


def _work_needed(epochs: int, share: float, last: int) -> float:
    """So many epochs gave this share of the wanted n_eff, which grows as the work does."""
    done = _work_of(epochs)
    totals = list(accumulate(map(epoch_size, range(last))))[epochs + ROUND - 1 :: ROUND]
    return next((total for total in totals if total * share >= done), totals[-1])
