"""The store of a campaign's epochs. They come in rounds of ten, and grow from round to round.

Whether to go on is decided after each round, so the result is the same on any number of ranks.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.config import Campaign
from lincov.campaign.drawing_randoms import share_a_file
from lincov.campaign.input_xi import xi_table_revision
from lincov.campaign.inputs import digest
from lincov.campaign.integrals import MEAN_OF
from lincov.campaign.methods import MAIN_KIND, Kind
from lincov.campaign.sealed import Damaged, read_seal, sealing, unsealing
from lincov.campaign.store import CountStore
from lincov.errors import LincovError
from lincov.files import read_json, write_atomically

ROUND = 10  # each of a round's epochs goes to one of so many independent subsamples
SAMPLER_VERSION = 1  # raise this when the same settings come to give other epochs
_GROWTH, _LARGEST = 1.5, 64


def epoch_size(epoch: int) -> float:
    """Over that of the first."""
    return float(min(_GROWTH ** min(epoch // ROUND, 99), _LARGEST))


@dataclass(frozen=True)
class Round:
    epochs: int
    seconds: float  # CPU time so far
    n_eff: float


@dataclass
class Subsamples:
    """The means of the epochs so far, as (ROUND, ...) for each term."""

    terms: dict[str, NDArray[np.float32]] = field(default_factory=dict)
    epochs: int = 0
    seconds: float = 0.0  # of CPU time

    def add(self, terms: dict[str, NDArray[np.float32]], seconds: float) -> None:
        place = self.epochs % ROUND
        share = epoch_size(self.epochs) / sum(map(epoch_size, range(place, self.epochs + 1, ROUND)))
        for name, values in terms.items():
            if name not in self.terms:
                self.terms[name] = np.zeros((ROUND, *values.shape), np.float32)
            self.terms[name][place] += share * (values - self.terms[name][place])
        self.epochs, self.seconds = self.epochs + 1, self.seconds + seconds


class EpochStore:
    def __init__(self, campaign: Campaign) -> None:
        integrals, analysis, counts = campaign.integrals, campaign.analysis, CountStore(campaign)
        assert integrals is not None
        self._identity = {
            "sampler": SAMPLER_VERSION,
            "counts": _counts_in_use(campaign, counts),
            "edges": [f"{edge:.12g}" for edge in analysis.rebinnings[0].edges],
            "ells": analysis.statistics[0].ells,
            "mu_bins": integrals.mu_bins,
            "xi": campaign.inputs.tag(integrals.xi),
        }
        if share_a_file([tracer.randoms for tracer in campaign.tracers], "path", campaign.mocks[0]):
            self._identity["tracers"] = "apart"
        revisions = [
            campaign.inputs.revision("integrals.xi", [table], partial(xi_table_revision, table))
            for table in integrals.xi
        ]
        if any(revisions):
            self._identity["xi_revisions"] = revisions
        if campaign.triplets:
            self._identity["compression"] = digest(
                (campaign.triplets.compression.weights > 0).tolist()
            )
        if integrals.xi_of_reference:
            from lincov.campaign.reference import reference_label

            self._identity["xi"] = reference_label(campaign)
        self.folder = counts.folder / "epochs" / digest(self._identity)
        self._verdict = (
            self.folder / f"enough-{digest([integrals.n_eff, integrals.max_epochs])}.json"
        )

    def path(self, epoch: int) -> Path:
        return self.folder / f"{epoch:05d}.h5"

    def save(self, epoch: int, terms: dict[str, Any], seconds: float) -> None:
        with sealing(self.path(epoch), self._identity | {"epoch": epoch}) as file:
            file.attrs.update(
                terms=json.dumps(list(terms)), seconds=seconds, size=epoch_size(epoch)
            )
            for name, values in terms.items():
                packing = {"compression": 1} if np.count_nonzero(values) < values.size / 2 else {}
                file.create_dataset(name, data=values.astype(np.float32), **packing)

    def add_round(self, subsamples: Subsamples) -> None:
        for epoch in range(subsamples.epochs, subsamples.epochs + ROUND):
            with unsealing(self.path(epoch)) as file:
                terms = {name: file[name][()] for name in json.loads(file.attrs["terms"])}
                subsamples.add(terms, float(file.attrs["seconds"]))

    def has(self, epoch: int, verify: bool = True) -> bool:
        with suppress(Damaged):
            return self.path(epoch).exists() and (not verify or bool(read_seal(self.path(epoch))))
        return False

    def note_enough(self, epochs: int) -> None:
        write_atomically(self._verdict, json.dumps(epochs))

    def progress(self, verify: bool) -> tuple[int, bool]:
        """The epochs of all whole rounds, and whether the campaign needs no more."""
        enough, epochs = read_json(self._verdict), 0
        while epochs != enough and self.has(epochs, verify):
            epochs += 1
        return epochs // ROUND * ROUND, epochs == enough

    def history(self, n_eff: Callable[[Subsamples], float]) -> tuple[Subsamples, list[Round]]:
        """All stored rounds together, and the state after each."""
        epochs, subsamples, rounds = self.progress(verify=True)[0], Subsamples(), []
        if not epochs:
            raise LincovError(
                f"The integrals have fewer than {ROUND} epochs. `lincov run` adds them."
            )
        while subsamples.epochs < epochs:
            self.add_round(subsamples)
            rounds.append(Round(subsamples.epochs, subsamples.seconds, n_eff(subsamples)))
        return subsamples, rounds


def _counts_in_use(campaign: Campaign, store: CountStore) -> list[str]:
    """The names of the files that give the integrals their xi and RRR."""
    files = store.take_stock(verify=False).files
    names = [
        (mock, place, path.name)
        for place, kind in enumerate((MAIN_KIND[campaign.method], Kind.TRIPLETS))
        for mock, path in list(files[kind].items())[:MEAN_OF]
    ]
    return [name for _, _, name in sorted(names)]


def epoch_progress(campaign: Campaign, verify: bool) -> tuple[int, bool]:
    """As EpochStore.progress. A campaign without integrals needs none."""
    if campaign.integrals is None:
        return 0, True
    try:
        return EpochStore(campaign).progress(verify)
    except LincovError:  # a file is missing; the job that reads it says which
        return 0, False
