"""What one run has to do. The store decides, and neither Snakemake's metadata nor times of files.

Each run has receipts of its own, so it schedules exactly the mocks that lack counts, whatever
became of `.snakemake`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from lincov.analyses.campaign import Campaign
from lincov.errors import LincovError
from lincov.running.backlog import Backlog
from lincov.running.batch import DATA, EPOCHS, Batch, JobLayout
from lincov.running.layout import BATCHES_ON_DISK, choose_layout, epochs_batch
from lincov.running.maker import Maker
from lincov.running.runs import Run
from lincov.running.status import duration
from lincov.sources.absent import files_to_ask_for, in_words


@dataclass(eq=False)
class Schedule:
    """All that scans the store is lazy, since every SLURM job reads the Snakefile too."""

    campaign: Campaign
    is_module: bool
    cores: int
    on_slurm: Callable[[], bool]

    @cached_property
    def run(self) -> Run:
        return Run.next(self.campaign.output)

    @cached_property
    def maker(self) -> Maker | None:
        return Maker.of(self.campaign.settings)

    @cached_property
    def backlog(self) -> Backlog:
        _ = self.run  # numbered before the scan, so that a run that begins meanwhile is noticed
        return Backlog.of(self.campaign, verify=True)

    def files_of(self, batch: str, mocks: list[int]) -> list[str]:
        subsurveys = [s for s in self.campaign.subsurveys if s.observed == (batch == DATA)]
        files = (path for k in mocks for s in subsurveys for path in files_to_ask_for(s, k))
        return list(dict.fromkeys(map(str, files)))

    @cached_property
    def by_other_rules(self) -> bool:
        """Whether files are absent, which the workflow around this module is to make."""
        if not self.is_module or self.maker:
            return False
        try:
            return bool(self.backlog.absent())
        except LincovError:
            return True

    @cached_property
    def absent(self) -> dict[int, str]:
        """The mocks that cannot be counted, with the reasons."""
        return {} if self.by_other_rules else self.backlog.absent()

    @cached_property
    def layout(self) -> JobLayout:
        return choose_layout(self.campaign, self.on_slurm(), self.cores, self.by_other_rules)

    @cached_property
    def batches(self) -> dict[str, Batch]:
        countable = set(self.backlog.missing(observed=False)) - set(self.absent)
        batches = []
        if countable or self.backlog.missing(observed=True):
            batches = self.backlog.batches(self.layout, self.absent, self.by_other_rules)
        # New counts may change what the stages take.
        stages = self.campaign.stages
        if stages and (batches or not all(stage.progress(True)[1] for stage in stages)):
            batches.append(epochs_batch(self.campaign))
        return {batch.name: batch for batch in batches}

    @cached_property
    def of_mocks(self) -> list[Batch]:
        return [batch for name, batch in self.batches.items() if name not in (DATA, EPOCHS)]

    @cached_property
    def batches_on_disk(self) -> int:
        """Where the mocks are deleted: so many may be made before the first has gone."""
        most = self.campaign.settings.cluster.mocks_on_disk
        return most // max(len(batch.mocks) for batch in self.of_mocks) if most else BATCHES_ON_DISK

    @cached_property
    def to_make(self) -> dict[int, str | None]:
        """For each such mock: the batch that must have left the disk before."""
        maker, found = self.maker, dict[int, str | None]()
        for place, batch in enumerate(self.of_mocks if maker else ()):
            assert maker
            earlier = -1 if maker.keep else place - self.batches_on_disk
            gone = self.of_mocks[earlier].name if earlier >= 0 else None
            found |= dict.fromkeys(filter(maker.is_needed, batch.mocks), gone)
        return found

    @cached_property
    def outdated(self) -> bool:
        """Whether covariance.h5 is not that of these very counts and settings."""
        return bool(self.batches) or not self.campaign.has_results_of(self.backlog.in_stores)

    def record(self) -> dict[str, Any]:
        """For the run's jobs."""
        return {
            "settings": self.campaign.settings.plain,
            "listings": self.campaign.inputs.listings,
            "store": self.campaign.stores,
            "layout": asdict(self.layout) if self.batches else None,
            "batches": {name: asdict(batch) for name, batch in self.batches.items()},
            "work": self.backlog.work,
            "maker": self.maker and asdict(self.maker),
            "is_module": self.is_module,
        }

    def in_words(self) -> list[str]:
        if not self.batches:
            return []
        jobs = (
            f"Jobs: {len(self.batches)}; ranks a job: {self.layout.ranks}; threads a rank: "
            f"{self.layout.threads}."
        )
        return [f"{self._work_in_words()}. {jobs}", *self._making_in_words()]

    def _work_in_words(self) -> str:
        backlog, parts = self.backlog, []
        if workloads := backlog.workloads(observed=False):
            missing = len(backlog.missing(observed=False))
            stored = len(workloads[0].subsurvey.mocks) - missing
            unchecked = len(backlog.unchecked - self.absent.keys())
            text = f"{missing - len(self.absent) - unchecked} mocks to count, "
            if unchecked:
                text += f"{unchecked} to check, since their files have new times, "
            parts.append(f"{text}{stored} in the store")
        if backlog.workloads(observed=True):
            state = "to be counted" if DATA in self.batches else "counted already"
            subject = next(a.subject for a in self.campaign.analyses if a.subsurvey.observed)
            parts.append(f"{'the' if parts else 'The'} {subject} is {state}")
        if EPOCHS in self.batches:
            parts += dict.fromkeys(f"then {stage.title}" for stage in self.campaign.stages)
        return "; ".join(parts)

    def _making_in_words(self) -> list[str]:
        if not (self.maker and self.to_make):
            return []
        line = f"{len(self.to_make)} mocks are to be made"
        if not self.maker.keep:
            most = self.batches_on_disk * max(len(batch.mocks) for batch in self.of_mocks)
            line += f", with at most {most} on disk at a time"
        lines = [f"{line}."]
        if again := list(filter(self._was_read, self.to_make)):
            lines.append(
                f"Warning: {in_words(again)} must be made again: the files are gone, and the store "
                "lacks counts that these settings need. `lincov status` names what has changed."
            )
        if others := self.maker.other_commands():
            lines.append(
                f"Warning: earlier mocks were made by `{others[0]}`, and their counts stay. If "
                "mocks.make now makes other mocks, give the campaign another output."
            )
        return lines

    def _was_read(self, mock: int) -> bool:
        assert self.maker
        with suppress(LincovError):
            path = self.campaign.subsurveys[0].files.of(mock)[0]
            return not self.maker.made.record(mock) and bool(self.campaign.inputs.fingerprint(path))
        return False

    @property
    def _knows_sizes(self) -> bool:
        return self.campaign.subsurveys[0].source.points > 0

    def cost_in_words(self) -> str:
        """By round figures, which need no pilot."""
        seconds = sum(
            work.seconds(missing, 1) * len(missing)
            for work in self.campaign.workloads
            if (missing := self.backlog.in_stores[work.subsurvey].missing)
        )
        line = f"Counting takes roughly {duration(seconds)} of one core"
        if self.maker and self.to_make:
            each = self.maker.core_seconds
            making = f"about {duration(each * len(self.to_make))}" if each else "an unknown time"
            line = (
                f"{line}, and making the mocks {making}"
                if self._knows_sizes
                else f"Making the mocks takes {making}"
            )
        return f"{line}. `lincov plan` measures the cost."
