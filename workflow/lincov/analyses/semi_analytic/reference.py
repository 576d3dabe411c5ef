"""The mocks that a semi-analytic covariance is fitted to, or compared with."""

from lincov.analyses.mocks.kinds import FullRandoms, InfiniteRandoms, SmallRandoms
from lincov.analyses.mocks.methods import Method, method_of
from lincov.analyses.semi_analytic.integrals import Integrals
from lincov.analyses.suspects.notes import mocks_in
from lincov.errors import LincovError, about
from lincov.settings.campaign_file import make_settings
from lincov.settings.schema import read_settings
from lincov.sources.making import make_subsurveys
from lincov.sources.subsurvey import Subsurvey
from lincov.store.fingerprints import Inputs, digest
from lincov.store.poles import holds_table


def reference_method(subsurvey: Subsurvey, integrals: Integrals) -> Method | None:
    """Those of integrals.reference, which are checked and have counts; else the campaign's own."""
    path = integrals.reference
    if path is None:
        return method_of(subsurvey.mock_subsurvey) if subsurvey.mock_subsurvey else None
    with about("integrals.reference"):
        if path.is_dir():
            raise LincovError("give the mocks' campaign file, and not its folder of results.")
        keys = read_settings(path)
        with about(path):
            settings = make_settings(keys)
            subsurveys = make_subsurveys(settings, Inputs(settings.output / "inputs"))
            other = next((theirs for theirs in subsurveys if theirs.place == subsurvey.place), None)
            if other is None:
                raise LincovError("its regions and redshift bins must be this campaign's.")
            method = method_of(other)
        if method is None or _has_tables(method):
            raise LincovError("it must be a campaign of mocks, with their pair counts.")
        same = ("mode", "edges") if other.imported else ("mode", "edges", "line_of_sight")
        alike = all(other.identity[key] == subsurvey.identity[key] for key in same)
        if not alike or len(other.tracers) != len(subsurvey.tracers):
            raise LincovError(
                "its binning, line of sight and number of tracers must be this campaign's."
            )
        mocks_in(other, method.scan_store(verify=False), method.kinds[0])
    return method


def _has_tables(method: Method) -> bool:
    if method.subsurvey.settings.catalog.source in ("xi_tables", "pk_tables"):
        return True
    in_store, kind = method.scan_store(verify=False), method.kinds[0].name
    return any(holds_table(in_store.load(kind, k).counts) for k in list(in_store.files[kind])[:1])


def reference_label(method: Method | None) -> list[str]:
    """It changes with the reference's counts, and is part of the name of stored epochs."""
    if method is None:
        return []
    files = method.scan_store(verify=False).files
    kinds = (SmallRandoms, FullRandoms, InfiniteRandoms)
    names = [path.name for kind in kinds for path in files[kind.name].values()]
    return [digest([method.subsurvey.identity, names])]
