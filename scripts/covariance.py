"""covariance.py OUTPUT_FOLDER: write covariance.h5 from the stored counts."""

import sys

from lincov.running.importing import quick_imports

with quick_imports():
    from lincov.analyses.campaign import Campaign
    from lincov.running.steps import run_step

run_step("covariance", Campaign.build_results, sys.argv[1])
