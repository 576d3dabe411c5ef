import gc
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


def pytest_collection_finish():
    """Compiling and drawing make many objects. Each sweep would visit all imported modules too."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def unsynced():
    """No test cuts the power, so this process need not wait for the disk after every file."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        yield


@pytest.fixture(autouse=True)
def rough_prediction(request, monkeypatch):
    """B is predicted from few centres, which spares a second, unless the test needs it."""
    if not request.node.get_closest_marker("full_prediction"):
        monkeypatch.setattr("lincov.analyses.mocks.prediction._CENTRES", 100)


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
    """Reports and `lincov xi` draw no figures in this process. Each takes 0.2 seconds."""
    from lincov.analyses.campaign import Campaign

    chapters = Campaign.chapters

    def without_figures(campaign):
        return [
            replace(
                chapter, sections={k: replace(s, figures=()) for k, s in chapter.sections.items()}
            )
            for chapter in chapters(campaign)
        ]

    monkeypatch.setattr(Campaign, "chapters", without_figures)
    for name in ("plot_xi", "plot_plane"):
        monkeypatch.setattr(f"lincov.report.xi_figures.{name}", lambda *_: None)


@pytest.fixture
def legible(monkeypatch):
    """A report of this process fails if one of its figures has labels that collide."""
    from lincov.report import figure_files
    from reports import illegible

    as_png = figure_files.as_png

    def checked(figure):
        images = []
        assert illegible(figure, lambda: images.append(as_png(figure))) == []
        return images[0]

    monkeypatch.setattr(figure_files, "as_png", checked)


@pytest.fixture(scope="module")
def unfitted():
    """Results have no fitted covariance in this process. Each takes a third of a second."""
    from lincov.analyses.blocks.estimators import ESTIMATORS

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(ESTIMATORS, "fitted", lambda *_: {})
        yield
