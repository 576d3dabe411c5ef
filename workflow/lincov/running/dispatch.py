"""What the Snakefile asks: each rule's inputs, threads and resources."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lincov.analyses.campaign import make_campaign
from lincov.errors import LincovError
from lincov.results.folder import COVARIANCE, REPORT, results_are_reported
from lincov.running import snakemake_internals as internals
from lincov.running.backlog import BYTES_BEFORE_JOBS
from lincov.running.batch import DATA, EPOCHS, Batch, JobLayout
from lincov.running.runs import Run
from lincov.running.schedule import Schedule
from lincov.running.slurm import keep_site_variables, slurm_resources
from lincov.running.supervisor import Supervisor, without_traceback
from lincov.settings.yaml_file import as_written
from lincov.store.verified import VERIFIED

COMMAND_LINE = "_lincov_run"  # the key of the config under which `lincov run` says how it runs
_MAKER_MINUTES, _MAKER_MB = 60, 2000


class Dispatch:
    """Every SLURM job makes one too, and takes its own part from the run's record."""

    COUNTING_FIRST = 1_000_000  # a priority. Counting frees the disk, so it goes before making

    @without_traceback()
    def __init__(self, config: Mapping[str, Any], workflow: Any, is_module: bool) -> None:
        """``workflow`` is Snakemake's."""
        self._workflow, self._main, keys = workflow, workflow.is_main_process, dict(config)
        how = keys.pop(COMMAND_LINE, {})
        if self._main:
            VERIFIED.begin()
        with suppress(*[LincovError] * is_module):  # the user's files need not be campaigns
            keys = dict(as_written(keys, workflow.configfiles))
        campaign = make_campaign(keys)
        self.output = campaign.output  # as the rules state it
        if (moved := internals.with_prefix(workflow, self.output)) != self.output:
            campaign = make_campaign(keys | {"output": str(moved)})
        campaign.inputs.most_bytes = BYTES_BEFORE_JOBS
        keep_site_variables()
        may_submit = not self._main or workflow.resource_settings.nodes is not None
        if how.get("slurm", may_submit) and not is_module:  # a user's workflow keeps its executor
            internals.adapt_executor()

        def on_slurm() -> bool:
            return bool(how.get("slurm", internals.submits_jobs(workflow)))

        cores = workflow.resource_settings.cores or os.cpu_count() or 1
        self._schedule = schedule = Schedule(campaign, is_module, cores, on_slurm)
        self.maker = schedule.maker
        self.supervisor = Supervisor(schedule, workflow, how.get("bar", False))
        self._cluster, self._is_watched = campaign.settings.cluster, False

    def _in_run(self, *names: object) -> str:
        return str(self.output.joinpath("runs", self._schedule.run.folder.name, *map(str, names)))

    @without_traceback()
    def room_on_disk(self, wildcards: Any) -> list[str]:
        """The input of a maker."""
        gone = self._schedule.to_make[int(wildcards.mock)] if self._main else None
        return [self._in_run("receipts", gone)] if gone else []

    @without_traceback()
    def to_be_counted(self, wildcards: Any) -> list[Any]:
        """The receipts of the batch's makers. A module asks its workflow for the files."""
        from snakemake.io import ancient, local

        schedule, name = self._schedule, wildcards.batch
        if not self._main:
            return []
        mocks = [] if name == DATA and schedule.maker else schedule.batches[name].mocks
        inputs = [self._in_run("made", mock) for mock in mocks if mock in schedule.to_make]
        if schedule.is_module and not schedule.maker:
            inputs += [ancient(local(path)) for path in schedule.files_of(name, mocks)]
        # The first mocks set the size of a counted table, so they must be there for all.
        is_made = schedule.maker or schedule.by_other_rules
        table = schedule.campaign.subsurveys[0].settings.randoms.table
        if is_made and table == "counted" and name != DATA and name != schedule.of_mocks[0].name:
            inputs.append(self._in_run("receipts", schedule.of_mocks[0].name))
        return inputs

    @without_traceback()
    def receipts(self, _: Any) -> list[str]:
        return [self._in_run("receipts", name) for name in self._schedule.batches if name != EPOCHS]

    @without_traceback()
    def counted(self, _: Any) -> list[str]:
        """The inputs of covariance.h5: none if it is that of these very counts and settings."""
        schedule = self._schedule
        if not self._main:  # a job of a later rule
            return []
        if schedule.is_module and not self._is_watched:  # its run begins once the jobs are planned
            internals.after_planning(self._workflow, self._planned)
            self._is_watched = True
        output = schedule.campaign.output
        # For absent mocks a run must begin, to name them.
        if not (schedule.outdated or schedule.absent):
            internals.allow_other_inputs(self._workflow, output / COVARIANCE)
            return []
        internals.force(self._workflow, output / COVARIANCE, output / REPORT)
        has_epochs = EPOCHS in schedule.batches
        return [self._in_run("integrated", EPOCHS) if has_epochs else self._in_run("counted")]

    def covariance(self, wildcards: Any) -> Any:
        """The input of the report. While the report is current, its time is of no account."""
        from snakemake.io import ancient

        output, path = self._schedule.campaign.output, str(self.output / COVARIANCE)
        is_forced = self._workflow.dag_settings.forcerun
        if not is_forced and results_are_reported(output) and not self.counted(wildcards):
            return ancient(path)
        # Snakemake would skip even a forced job, if an ancient input of it is made again.
        internals.force(self._workflow, output / REPORT)
        return path

    def _planned(self) -> None:
        schedule = self._schedule
        if schedule.by_other_rules:
            receipts = [
                schedule.run.folder / "receipts" / batch.name for batch in schedule.of_mocks
            ]
            internals.make_inputs_in_turn(self._workflow, receipts)
        if internals.will_run_jobs(self._workflow):
            self.supervisor.start()

    @without_traceback()
    def _counting_job(self, wildcards: Any) -> tuple[JobLayout, Batch]:
        if self._main:
            return self._schedule.layout, self._schedule.batches[wildcards.batch]
        record = Run(self._schedule.campaign.output / "runs" / wildcards.run).record
        return JobLayout(**record["layout"]), Batch(**record["batches"][wildcards.batch])

    def _making_job(self, wildcards: Any) -> tuple[JobLayout, Batch]:
        maker, on_slurm = self._cluster.maker, not self._main or self._schedule.on_slurm()
        minutes, memory = maker.minutes or _MAKER_MINUTES, maker.memory_mb or _MAKER_MB
        layout = JobLayout(maker.ranks, maker.threads, [], on_slurm)
        return layout, Batch(wildcards.mock, [], minutes, memory)

    def threads(self, wildcards: Any) -> int:
        return self._counting_job(wildcards)[0].cores

    def maker_threads(self, wildcards: Any) -> int:
        return self._making_job(wildcards)[0].cores

    def resources(self) -> dict[str, Any]:
        return slurm_resources(self._cluster, self._counting_job)

    def maker_resources(self) -> dict[str, Any]:
        """It shares the partition, the account and the constraint."""
        maker = self._cluster.maker
        cluster = replace(
            self._cluster, nodes=None, minutes=maker.minutes, memory_mb=maker.memory_mb
        )
        return slurm_resources(cluster, self._making_job)
