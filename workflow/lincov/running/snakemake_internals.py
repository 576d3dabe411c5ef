"""All that lincov does to Snakemake and its plugins without a public interface.

A release of theirs may break any of it. tests/running/test_snakemake_internals.py then names the
function. The executor that ``adapt_executor`` puts in place is in slurm_executor.py.
"""

import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any


def force(workflow: Any, *outputs: Path) -> None:
    """Left alone, Snakemake lets an output stand while its input is missing or no newer."""
    workflow.dag.forcefiles.update(map(str, outputs))


def allow_other_inputs(workflow: Any, output: Path) -> None:
    """Left alone, Snakemake runs a job again if its inputs are not those of last time."""
    original = workflow.persistence.input_changed

    def input_changed(job: Any, file: Any = None) -> Any:
        return () if output in map(Path, job.output) else original(job, file)

    workflow.persistence.input_changed = input_changed


def with_prefix(workflow: Any, path: Path) -> Path:
    """Where the `prefix:` of the module that is being read puts an output."""
    return Path(workflow.modifier.path_modifier.replace_prefix(str(path)))


def after_planning(workflow: Any, action: Callable[[], None]) -> None:
    """Whenever the jobs are known. It stands in for `onstart`, which a module does not have."""
    workflow.dag.dag_processors.append(SimpleNamespace(process=action))


def has_jobs_in(workflow: Any, folder: Path) -> bool:
    """Whether any job that is to run writes there."""
    outputs = (Path(path) for job in workflow.dag.needrun_jobs() for path in job.output)
    return any(path.is_relative_to(folder) for path in outputs)


def will_run_jobs(workflow: Any) -> bool:
    """It does not in a dry run, or if it draws or lists them."""
    return workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)


def submits_jobs(workflow: Any) -> bool:
    """Once the jobs are planned. A dry run hides its executor, but a remote one needs --jobs."""
    if will_run_jobs(workflow):
        return not workflow.local_exec
    return workflow.resource_settings.nodes is not None


def array_rules(workflow: Any) -> list[str]:
    """Those that --slurm-array-jobs names."""
    given = getattr(workflow.executor_settings, "array_jobs", None) or ""
    return given.replace(";", ",").replace(",", " ").split()


def rules_that_write(workflow: Any, folder: Path) -> list[str]:
    """By the names that they have in the whole workflow."""
    return [r.name for r in workflow.rules if any(Path(p).is_relative_to(folder) for p in r.output)]


def make_inputs_in_turn(workflow: Any, outputs: Sequence[Path]) -> None:
    """Raise the priority of the jobs that lead to each output, above those of the later ones."""
    dag = workflow.dag
    jobs = {Path(path): job for job in dag.needrun_jobs() for path in job.output}
    raised = set[Any]()
    for place, output in enumerate(outputs):
        last = [jobs[output]] if output in jobs else []
        for job in dag.bfs(dag.dependencies, *last, stop=raised.__contains__):
            if dag.needrun(job):
                dag._priority[job] = max(dag.priority(job), len(outputs) - place)
            raised.add(job)


def adapt_executor() -> None:
    """Called as the Snakefile is read, by a run on SLURM and by each of its jobs."""
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

    from lincov.running.slurm_executor import Executor

    quote_job_commands()
    ExecutorPluginRegistry().get_plugin("slurm").executor = Executor


def quote_job_commands() -> None:
    """Snakemake quotes a path with repr(), which a shell misreads if the path has a ' in it."""
    from snakemake_interface_executor_plugins import utils

    original = utils.format_cli_value

    def quoted(value: Any, quote: bool = False, base64_encode: bool = False) -> str:
        if isinstance(value, str) and value.startswith("/") and quote and not base64_encode:
            return shlex.quote(value)
        return str(original(value, quote, base64_encode))

    utils.format_cli_value = quoted
