"""The covariance of a campaign's three-point function, as files for other codes."""

from pathlib import Path

from lincov.campaign.aggregate import aggregate
from lincov.campaign.config import Campaign
from lincov.campaign.methods import Kind
from lincov.campaign.store import CountStore, Stock
from lincov.campaign.three_point_results import MockZeta, fit_theory
from lincov.covariance.model import Measured
from lincov.errors import LincovError
from lincov.exchange.export import constructed, sampled
from lincov.exchange.tables import Axes, Exported, Matrices, write_mocks, write_set


def export_three_point(campaign: Campaign, estimate: str, m: float, folder: Path) -> Exported:
    assert campaign.triplets is not None
    triplets = campaign.triplets
    if estimate == "infinite":
        raise LincovError("Triplets are always counted with randoms. Use --estimate lc --m inf.")
    if estimate == "sample" and m != triplets.m:
        raise LincovError(
            f"The sample covariance of zeta exists only at M = {triplets.m:g}. "
            "--estimate lc gives any M."
        )
    stock = CountStore(campaign).take_stock(verify=True)
    if len(stock.files[Kind.TRIPLETS]) < 2:
        raise LincovError("Fewer than two mocks have their triplets. `lincov run` counts them.")
    mocks, warnings = MockZeta(campaign, aggregate(campaign, stock), stock), list[str]()
    if estimate == "semi_analytic":
        matrices, warnings = _in_theory(mocks, stock, m)
    elif estimate == "sample":
        matrices = sampled(mocks.zeta)
    else:
        matrices = constructed(mocks.lc, estimate, m)
    axes = Axes(triplets.compression.edges, triplets.statistic, mocks.zeta.mean(axis=0), "zeta")
    facts = {"estimate": estimate, "m": m, "mocks": len(mocks.mocks), "unit": "Mpc/h"}
    source = f"{estimate} from {len(mocks.mocks)} of {len(campaign.mocks)} mocks"
    exported = write_set(folder, matrices, axes, facts, source)
    exported.paths.append(write_mocks(folder, axes, mocks.mocks, triplets.m, mocks.zeta))
    exported.notes.extend(warnings)
    return exported


def _in_theory(mocks: MockZeta, stock: Stock, m: float) -> tuple[Matrices, list[str]]:
    """With warnings."""
    theory, integrals = fit_theory(mocks, stock), mocks.campaign.integrals
    if theory is None or integrals is None:
        raise LincovError("There are no integrals. Add a section `integrals`, and run again.")
    measured = Measured(m, mocks.triplets.part_size)
    matrix = theory.samples("zeta", measured, measured).mean(axis=0)
    warnings = []
    if (n_eff := theory.history[-1].n_eff) < integrals.n_eff:
        warnings.append(f"Warning: the integrals have not converged; n_eff is {n_eff:,.0f}.")
    if theory.failure:
        return (matrix, f"The shot noise is not rescaled: {theory.failure}."), warnings
    inverse = theory.inverse("zeta", measured, measured)
    return (matrix, inverse.precision if inverse else "The integrals are too noisy."), warnings
