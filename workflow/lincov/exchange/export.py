"""A campaign's covariance at any M and rebinning, from its stored counts."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lincov.campaign.aggregate import aggregate
from lincov.campaign.config import Campaign, make_campaign
from lincov.campaign.methods import Kind
from lincov.campaign.store import CountStore, load_measurement
from lincov.covariance.estimate import Estimate
from lincov.covariance.precision import sample_precision
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.errors import LincovError
from lincov.exchange.pycorr import single_of, write_pycorr
from lincov.exchange.tables import Axes, Exported, Matrices, write_mocks, write_set
from lincov.files import remove_files


def export_covariance(
    campaign: Campaign, estimate: str, m: float, factor: int, statistic: str | None, folder: Path
) -> Exported:
    if campaign.sample_only and estimate != "sample":
        raise LincovError(
            "This campaign has one measurement of each mock, and so only --estimate sample."
        )
    if campaign.treatments:
        raise LincovError("A split study's matrices are in its covariance.h5, by estimator.")
    if estimate in ("lc", "infinite", "semi_analytic") and estimate != campaign.method:
        raise LincovError(f"This campaign's method is {campaign.method}, and not {estimate}.")
    if estimate == "sample" and m != campaign.randoms.m:
        raise LincovError(
            f"The sample covariance exists only at M = {campaign.randoms.m:g}. A + B/M gives any M."
        )
    analysis = campaign.settings["analysis"] | {"rebin": [factor]}
    campaign = make_campaign(campaign.settings | {"analysis": analysis}, campaign.inputs.listings)
    results = aggregate(campaign, CountStore(campaign).take_stock(verify=True))
    offered = {vectors.statistic.name: vectors for vectors in results.vectors}
    if statistic not in (None, *offered):
        raise LincovError(f"This campaign has no {statistic}. It has {', '.join(offered)}.")
    vectors = offered[statistic] if statistic else results.vectors[0]
    matrices = (
        sampled(vectors.full)
        if estimate == "sample"
        else constructed(vectors.estimate, estimate, m)
    )
    mocks = len(vectors.full) if estimate == "sample" else len(results.mocks)
    facts = {"estimate": estimate, "m": m, "mocks": mocks, "rebin": factor, "unit": vectors.unit}
    source = f"{estimate} from {mocks} of {len(campaign.mocks)} mocks"
    axes = Axes(vectors.edges, vectors.statistic, vectors.mean)
    exported = write_set(folder, matrices, axes, facts, source)
    at_full = np.isin(np.arange(len(results.mocks)), vectors.full_rows)
    sizes = np.where(at_full, campaign.randoms.m, 2 * campaign.randoms.ma)
    sizes = sizes if vectors.exact is None else np.full(len(sizes), np.inf)
    exported.paths.append(write_mocks(folder, axes, results.mocks, sizes, vectors.best))
    if campaign.triplets:
        exported.notes.append("--statistic zeta exports the three-point function.")
    return exported


def export_survey(
    campaign: Campaign, m: float | None, statistic: str | None, folder: Path
) -> Exported:
    """A semi-analytic covariance: of the multipoles, or with "wedges" of the bins of (s, mu)."""
    from lincov.campaign.survey_fit import SurveyFit
    from lincov.covariance.model import invert

    fit, basis = SurveyFit(campaign), "bins" if statistic == "wedges" else "multipoles"
    measured = replace(fit.measured, m=m or fit.measured.m)
    axes = Axes(fit.bases[basis][0].edges, fit.statistic(basis), fit.unrestricted[basis].xi)
    facts = {"estimate": "semi_analytic", "m": measured.m, "unit": "Mpc/h"}
    inverse = (
        invert(fit.models[basis].samples(fit.alphas, measured)) if fit.trusted(basis) else None
    )
    matrices = (
        fit.covariance(basis, measured),
        inverse.precision if inverse else "The integrals have not converged, or the fit failed.",
    )
    exported = write_set(folder, matrices, axes, facts, "semi_analytic")
    if (n_eff := fit.history[-1].n_eff) < fit.integrals.n_eff:
        exported.notes.append(f"Warning: the integrals have not converged; n_eff is {n_eff:,.0f}.")
    exported.notes.extend(fit.warnings)
    return exported


def constructed(construction: Estimate, estimate: str, m: float) -> Matrices:
    if estimate in ("A", "B"):
        return getattr(construction, estimate), None
    try:
        inverse: Matrix | str = construction.precision(m)
    except LincovError as error:
        inverse = str(error)
    return construction.covariance(m), inverse


def sampled(vectors: Matrix) -> Matrices:
    if len(vectors) < 2:
        raise LincovError("There is no sample covariance. Set randoms.full_count, and run again.")
    matrix = sample_covariance(vectors)
    try:
        return matrix, sample_precision(matrix, len(vectors))
    except LincovError as error:
        return matrix, str(error)


def export_counts(campaign: Campaign, folder: Path) -> int:
    """A pycorr file for each mock, random catalogue and pair of tracers. Gives their number."""
    if campaign.imported:
        raise LincovError("This campaign's counts came from another code's files. Use those.")
    if campaign.method not in ("lc", "infinite"):
        raise LincovError("Only the counts of lc and infinite campaigns can be exported.")
    stock, randoms, written = CountStore(campaign).take_stock(verify=True), campaign.randoms, 0
    if not any(stock.files.values()):
        raise LincovError(
            f"{campaign.output} has no counts for these settings. `lincov run` counts them."
        )
    remove_files(folder, r"mock_\d{6,}_(randoms_[12]|full|exact)(_tracers\d\d)?\.npy")
    for paths, groups, m in (
        (stock.files[Kind.LC], ("randoms_1", "randoms_2"), randoms.ma),
        (stock.files[Kind.FULL], ("randoms",), randoms.m),
        (stock.files[Kind.EXACT], ("exact",), 1),
    ):
        for mock, path in paths.items():
            measurement = load_measurement(path)
            for group in groups:
                for a, b in campaign.tracer_pairs:
                    tracers = f"_tracers{a}{b}" * (len(campaign.tracers) > 1)
                    name = f"mock_{mock:06d}_{'full' if group == 'randoms' else group}{tracers}.npy"
                    single = single_of(measurement, group, a, b, campaign.binning, m)
                    write_pycorr(folder / name, single, campaign.los, campaign.box)
                    written += 1
    return written
