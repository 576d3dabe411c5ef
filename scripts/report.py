"""report.py OUTPUT_FOLDER: write validation.json, the figures and report.html."""

import sys

from lincov.running.importing import quick_imports

with quick_imports():
    from lincov.analyses.campaign import Campaign
    from lincov.running.steps import run_step

run_step("report", Campaign.build_report, sys.argv[1])
