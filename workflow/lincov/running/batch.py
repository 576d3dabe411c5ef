"""The jobs of a run, as its record holds them."""

from dataclasses import dataclass

DATA, EPOCHS = "data", "epochs"  # the batches of the observed subsurveys, and of the stages


@dataclass(frozen=True)
class JobLayout:
    """How each job of a run is started."""

    ranks: int
    threads: int
    launcher: list[str]  # empty for one rank without MPI
    slurm: bool

    @property
    def cores(self) -> int:
        """Snakemake's `threads`: on SLURM the cores of one rank, and else those of all."""
        return self.threads * (1 if self.slurm else self.ranks)


@dataclass(frozen=True)
class Batch:
    name: str
    mocks: list[int]
    minutes: int
    memory_mb: int  # per rank


@dataclass(frozen=True)
class Step:
    """The last news of work that follows the counting."""

    title: str
    share: float | None = None  # that is done
    seconds_left: float | None = None
