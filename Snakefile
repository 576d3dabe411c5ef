# A lincov campaign: snakemake --cores all --configfile CAMPAIGN.yaml
# In a workflow of your own, it is the module lincov.SNAKEFILE.

import sys

from lincov.results.folder import COVARIANCE, FIGURES, REPORT, VALIDATION
from lincov.running.dispatch import Dispatch
from lincov.settings.bundled import ROOT

IS_MODULE = Path(workflow.basedir).resolve() != ROOT

if not config and not IS_MODULE:

    configfile: workflow.source_path("config/demo.yaml")


dispatch = Dispatch(config, workflow, IS_MODULE)
OUTPUT = dispatch.output
RUN = OUTPUT / "runs" / "{run}"
SCRIPTS = ROOT / "scripts"


wildcard_constraints:
    run=r"\d+",
    batch=r"\d+-\d+|data",
    mock=r"\d+",


if not IS_MODULE:

    rule all:
        input:
            OUTPUT / COVARIANCE,
            OUTPUT / REPORT,
            OUTPUT / VALIDATION,
            OUTPUT / FIGURES,


include: "rules/report.smk"
include: "rules/covariance.smk"
include: "rules/count.smk"
include: "rules/integrals.smk"


if dispatch.maker:

    include: "rules/make.smk"


onstart:
    dispatch.supervisor.start()


onsuccess:
    dispatch.supervisor.finish(succeeded=True)


onerror:
    dispatch.supervisor.finish(succeeded=False, logs=log)
