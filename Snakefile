# A lincov campaign: snakemake --cores all --configfile CAMPAIGN.yaml

import sys

from lincov.running.dispatch import Dispatch
from lincov.results.folder import COVARIANCE, FIGURES, REPORT, VALIDATION

if not config:

    configfile: workflow.source_path("config/demo.yaml")


dispatch = Dispatch(config, workflow)
OUTPUT = dispatch.output
RUN = OUTPUT / "runs" / "{run}"
SCRIPTS = Path(workflow.basedir) / "scripts"


wildcard_constraints:
    run=r"\d+",
    batch=r"\d+-\d+|data",


include: "rules/count.smk"
include: "rules/integrals.smk"
include: "rules/covariance.smk"
include: "rules/report.smk"


rule all:
    default_target: True
    input:
        OUTPUT / COVARIANCE,
        rules.report.output,


onstart:
    dispatch.start()


onsuccess:
    dispatch.finish(succeeded=True)


onerror:
    dispatch.finish(succeeded=False, logs=log)
