"""report.py OUTPUT_FOLDER: write validation.json, the figures and report.html."""

import sys

from lincov.campaign.steps import run_step
from lincov.report.build import build_report

run_step("report", build_report, sys.argv[1])
