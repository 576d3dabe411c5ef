import os
from dataclasses import replace
from pathlib import Path

# Tests run in several processes, whose BLAS threads would only spin against each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "lincov",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("lincov")


@pytest.fixture(scope="session")
def shared_data():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("LINCOV_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no public test data at {folder}; set LINCOV_TEST_DATA")
    return folder


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def undrawn(monkeypatch):
    """Reports that are made in this process have no figures, each of which takes a second."""
    from lincov.analyses.campaign import Campaign

    sections = Campaign.sections

    def without_figures(campaign):
        return {name: replace(own, figures=()) for name, own in sections(campaign).items()}

    monkeypatch.setattr(Campaign, "sections", without_figures)
