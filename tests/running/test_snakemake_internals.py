"""Each use of Snakemake's internals, so that a release which breaks one is told by its name."""

import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest
from snakemake import api
from snakemake.settings.types import ResourceSettings
from snakemake_executor_plugin_slurm import ExecutorSettings
from snakemake_interface_executor_plugins import utils
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from lincov.running import snakemake_internals as internals
from lincov.running.slurm_executor import Executor

pytestmark = pytest.mark.usefixtures("scratch")
START = "from lincov.running import snakemake_internals as internals\n"
RULES = """
def note(*values):
    print(*values, file=open("said", "a"), flush=True)

def planning(wildcards):
    {planning}
    return ["out/a", "out/b"]

rule all:
    input: planning

rule one:
    input: "in/{{name}}"
    output: "out/{{name}}"
    shell: "touch {{output}}"

rule source:
    output: "in/{{name}}"
    shell: "echo {{wildcards.name}} >>order; touch {{output}}"
"""


def run(planning="pass", executor="local", text=RULES):
    Path("Snakefile").write_text(START + text.format(planning=planning))
    with api.SnakemakeApi() as snakemake:
        workflow = snakemake.workflow(ResourceSettings(cores=1), snakefile=Path("Snakefile"))
        workflow.dag().execute_workflow(executor=executor, scheduler_settings=None)
    return Path("said").read_text().splitlines() if Path("said").exists() else []


def test_force():
    run()
    run("internals.force(workflow, Path('in/b'))")
    assert Path("order").read_text().split()[2:] == ["b"]


def test_allow_other_inputs():
    run()
    before = [Path("out", name).stat().st_mtime_ns for name in "ab"]
    without = RULES.replace('input: "in/{{name}}"', "input: []")
    run("internals.allow_other_inputs(workflow, Path('out/a'))", text=without)
    assert Path("out/a").stat().st_mtime_ns == before[0]
    assert Path("out/b").stat().st_mtime_ns > before[1]


@pytest.mark.parametrize(("executor", "runs"), [("local", True), ("dryrun", False)])
def test_after_planning_has_jobs_in_will_run_jobs_submits_jobs_and_rules_that_write(executor, runs):
    facts = (
        "internals.has_jobs_in(workflow, Path('out')), internals.has_jobs_in(workflow, Path('o')),"
        "internals.will_run_jobs(workflow), internals.submits_jobs(workflow),"
        "internals.rules_that_write(workflow, Path('in'))"
    )
    said = run(f"internals.after_planning(workflow, lambda: note({facts}))", executor)
    assert said[0] == f"True False {runs} False ['source']"


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_make_inputs_in_turn(order):
    turns = f"internals.make_inputs_in_turn(workflow, [Path('out', name) for name in {order!r}])"
    run(f"internals.after_planning(workflow, lambda: {turns})")
    assert Path("order").read_text().split() == list(order)


def test_with_prefix():
    inner = "print(internals.with_prefix(workflow, Path('out')), file=open('said', 'w'))\n"
    Path("inner.smk").write_text(f"{START}{inner}rule a:\n    input: []\n")
    outer = 'module m:\n    snakefile: "inner.smk"\n    prefix: "p"\n\nuse rule * from m\n'
    assert run(executor="dryrun", text=outer) == ["p/out"]


def test_array_rules():
    workflow = SimpleNamespace(executor_settings=ExecutorSettings(array_jobs="a, b"))
    assert internals.array_rules(workflow) == ["a", "b"]


def test_adapt_executor_and_quote_job_commands(monkeypatch):
    plugin = ExecutorPluginRegistry().get_plugin("slurm")
    monkeypatch.setattr(plugin, "executor", plugin.executor)
    monkeypatch.setattr(utils, "format_cli_value", utils.format_cli_value)
    internals.adapt_executor()
    assert ExecutorPluginRegistry().get_plugin("slurm").executor is Executor
    path = "/a b'c\"d $HOME"
    assert shlex.split(utils.format_cli_arg("--snakefile", path)) == ["--snakefile", path]
