"""The store of the integrals' epochs. They come in rounds of ten, and grow from round to round.

Whether to go on is decided after each round, so the result is the same on any number of ranks.
"""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.semi_analytic.integrals import Integrals
from lincov.errors import LincovError
from lincov.files import read_json, write_atomically
from lincov.settings.schema import Plain
from lincov.sources.subsurvey import Subsurvey
from lincov.store.fingerprints import digest
from lincov.store.sealed import Damaged, seal_of, sealing, unsealing

ROUND = 10  # each of a round's epochs goes to one of so many independent subsamples
SAMPLER_VERSION = 1  # raise this when the same settings come to give other epochs
_GROWTH, _LARGEST = 1.5, 64


def epoch_size(epoch: int) -> float:
    """The number of points that an epoch samples, relative to the first epoch."""
    return float(min(_GROWTH ** min(epoch // ROUND, 99), _LARGEST))


@dataclass(frozen=True)
class Round:
    epochs: int
    seconds: float  # CPU time so far
    n_eff: float


def convergence_warnings(history: Sequence[Round], wanted: float) -> list[str]:
    if (n_eff := history[-1].n_eff) >= wanted:
        return []
    return [f"Warning: the integrals have not converged; n_eff is {n_eff:,.0f}."]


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
    def __init__(self, subsurvey: Subsurvey, integrals: Integrals, identity: Plain) -> None:
        """``identity`` is what determines the epochs beside the settings, such as the counts."""
        self._identity = identity | {
            "sampler": SAMPLER_VERSION,
            "edges": [f"{edge:.12g}" for edge in subsurvey.rebinnings[0].edges],
            "ells": subsurvey.statistics[0].ells,
            "mu_bins": integrals.mu_bins,
        }
        self.folder = subsurvey.store.folder / "epochs" / digest(self._identity)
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
            return self.path(epoch).exists() and (not verify or bool(seal_of(self.path(epoch))))
        return False

    def note_enough(self, epochs: int) -> None:
        write_atomically(self._verdict, json.dumps(epochs))

    def progress(self, verify: bool) -> tuple[int, bool]:
        """The epochs of all whole rounds, and whether no more are needed."""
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
