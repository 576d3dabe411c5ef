"""make.py RUN_FOLDER MOCK: run the campaign's command that makes a mock."""

import sys

from lincov.running.maker_job import run_maker

run_maker(*sys.argv[1:])
