"""Export a campaign's covariance, or its counts, from the store."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lincov.analyses.analysis import AllStoredCounts, Analysis, Request
from lincov.analyses.campaign import Campaign, make_campaign
from lincov.analyses.pairs import lacks_separations, with_pairs
from lincov.errors import LincovError, about
from lincov.exchange.euclid import ELLS
from lincov.exchange.export import Background, ByBlock, Export
from lincov.exchange.formats import FORMATS
from lincov.exchange.pycorr import write_pycorr
from lincov.files import read_json, remove_files
from lincov.report.verdict import FAIL, PASS
from lincov.results.folder import COVARIANCE, VALIDATION, results_are_reported
from lincov.settings.fiducial import cosmology_from
from lincov.settings.places import JOINT, BinAndRegion
from lincov.settings.schema import Plain
from lincov.settings.sections import DISTANCE_KEYS, CosmologySettings, given
from lincov.store.combined import weight_of
from lincov.store.poles import SHOT_NOISE


@dataclass(frozen=True)
class Delivery:
    """The options of `lincov export` that apply alike to whatever an analysis hands over."""

    format: str = "plain"
    s_range: Sequence[float] | None = None
    k_range: Sequence[float] | None = None
    multipoles: Sequence[int] | None = None
    parameters: int | None = None
    cosmology: Mapping[str, float] | None = None  # what the campaign does not state
    z_eff: float | None = None
    tracers: Sequence[str] | None = None
    observable: str | None = None

    @property
    def suffix(self) -> str:
        """Of the default folder, so that one choice does not replace another."""
        parts = []
        for axis, limits in ("s", self.s_range), ("k", self.k_range):
            if limits:
                parts.append(f"{axis}{limits[0]:g}-{limits[1]:g}")
        if self.multipoles:
            parts.append("l" + "-".join(map(str, self.multipoles)))
        if self.parameters is not None:
            parts.append(f"p{self.parameters}")
        if self.format != "plain":
            parts.append(self.format)
        return "".join(f"_{part}" for part in parts)


def export_covariance(
    campaign: Campaign, request: Request, delivery: Delivery, folder: Path | None
) -> list[str]:
    """Gives the lines that tell the user of it. What is refused leaves every folder as it was."""
    if not all(value > 0 for value in (request.m, request.rebin) if value is not None):
        raise LincovError("--m must be above 0, and --rebin at least 1.")
    places, chosen = _places(campaign, request), FORMATS[delivery.format]
    if delivery.z_eff is not None and len(places) > 1:
        raise LincovError("--z-eff is that of one redshift bin. Name it with --redshift-bin.")
    tracers = len(campaign.subsurveys[0].tracers)
    if delivery.tracers and not len(set(delivery.tracers)) == len(delivery.tracers) == tracers:
        raise LincovError(f"--tracers: give each tracer its own name. This campaign has {tracers}.")
    in_stores = campaign.scan_store(verify=True)
    # The joint vector of the redshift bins has only the mocks' estimates.
    able = [p for p in places if any(a.method_name == request.estimate for a in campaign.at(p))]
    ready, lines, left_out = list[tuple[Path, Export]](), list[str](), list[str]()
    for place in able or places:
        try:
            export = _export_at(campaign, place, request, in_stores)
            with about(place.title) if place.names else nullcontext():
                export = _delivered(
                    export, delivery, _background(campaign, place, export, in_stores)
                )
        except LincovError as error:
            if not ready or not _is_joint(campaign, place):
                raise
            left_out.append(f"Warning: not exported: {error}")
            continue
        target = campaign.output.joinpath("export", *place.names, export.folder_name)
        if folder:
            target = folder / str(place.redshift_bin) if len(places) > 1 else folder
        if COVARIANCE in chosen.files and target.resolve() == campaign.output.resolve():
            raise LincovError(
                f"{target / COVARIANCE} is the place of the campaign's own results. Choose another "
                "folder with --output."
            )
        chosen.check_folder(target)
        ready.append((target, export))
    for target, export in ready:
        notes, paths = chosen.write(target, export)
        lines += [f"{export.source}, ordered {export.ordering}.", *notes, *export.notes]
        lines += [f"  {path}" for path in paths]
    return lines + left_out


def export_for_cloelike(
    campaign: Campaign, request: Request, delivery: Delivery, folder: Path | None
) -> list[str]:
    """With the multipoles 0, 2 and 4 if the stored counts give them, and else with its own."""
    has, keys = campaign.subsurveys[0].statistics[0].ells, campaign.settings.plain
    if delivery.multipoles or not has or not set(has) < set(ELLS):
        return export_covariance(campaign, request, delivery, folder)
    try:
        analysis = keys.get("analysis", {}) | {"multipoles": list(ELLS)}
        lines = export_covariance(
            make_campaign(keys | {"analysis": analysis}), request, delivery, folder
        )
    except LincovError as error:
        lines = export_covariance(campaign, request, delivery, folder)
        return [
            "Warning: the multipoles 0, 2 and 4 cannot all be exported. For that, list them in "
            f"analysis.multipoles, and then mend this: {error}",
            *lines,
        ]
    ells = " ".join(map(str, has))
    return [
        f"cloelike takes the multipoles 0, 2 and 4, so all are exported. The report has checked "
        f"only {ells}, which --multipoles {ells} exports alone.",
        *lines,
    ]


def _export_at(
    campaign: Campaign, place: BinAndRegion, request: Request, in_stores: AllStoredCounts
) -> Export:
    analyses = campaign.at(place)
    judges = [analysis for analysis in analyses if request.statistic in analysis.exports]
    named = [analysis for analysis in analyses if analysis.method_name == request.estimate]
    analysis = named[0] if named and not judges else analyses[0]
    export = analysis.export(request, in_stores)
    others = dict.fromkeys(n for other in analyses if other not in judges for n in other.exports)
    hints = [
        f"--statistic {name} exports the covariance of {name}." for name in others if name != JOINT
    ]
    result = with_pairs(export.result, place, in_stores)
    if result.pairs:
        hints.insert(0, result.pairs)
    if lacks_separations(result, campaign.subsurveys):
        hints.append(
            "Warning: the mean separations are not counted yet, so these files have only the "
            "centres of the bins. `lincov run` counts them."
        )
    on_the_report = _on_the_report(campaign, [analysis, *judges][-1], export, in_stores)
    return replace(
        export,
        result=result,
        source=f"{place.title}: {export.source}" if place.names else export.source,
        notes=[*export.notes, *on_the_report, *hints],
    )


def _delivered(export: Export, delivery: Delivery, background: Background) -> Export:
    """Cut to the chosen bins, and only then corrected for its noise."""
    ells = export.result.ells
    if not set(delivery.multipoles or ()) <= set(ells):
        have = " ".join(map(str, ells)) or f"none, since it is {export.result.statistic}"
        cure = " To add one, list it in analysis.multipoles." if ells else ""
        raise LincovError(f"--multipoles: this data vector has {have}.{cure}")
    export = export.select(delivery.s_range, delivery.multipoles, delivery.k_range)
    if reason := FORMATS[delivery.format].obstacle(export.result):
        raise LincovError(reason)
    fixed: Plain = dict(background.cosmology)
    if "omega_m" in fixed:  # what is left out has its default in the distances too
        fixed = given(cosmology_from(CosmologySettings(**fixed), ""), *DISTANCE_KEYS) | fixed
    for key, value in (delivery.cosmology or {}).items():
        if fixed.get(key, value) != value:
            raise LincovError(
                f"--cosmology: the campaign has {key} = {fixed[key]:g}, and its "
                "files cannot state another."
            )
    redshifts = delivery.z_eff, export.result.effective_redshift, background.redshift
    background = replace(
        background,
        cosmology={**background.cosmology, **(delivery.cosmology or {})},
        redshift=next((z for z in redshifts if z is not None), None),
        tracers=delivery.tracers or background.tracers,
        observable=delivery.observable,
    )
    notes, edges = list(export.notes), export.result.components[0].edges
    if delivery.s_range or delivery.k_range:
        span = f"from {edges[0]:g} to {edges[-1]:g} {export.result.unit}"
        notes.insert(0, f"It keeps {len(edges) - 1} bins, {span}.")
    export = replace(
        export,
        folder_name=export.folder_name + delivery.suffix,
        parameters=delivery.parameters,
        background=background,
        notes=notes,
    )
    with about("--parameters"):
        export.matrix  # noqa: B018  (it raises now, before any file is replaced)
    return export


def _background(
    campaign: Campaign, place: BinAndRegion, export: Export, in_stores: AllStoredCounts
) -> Background:
    subsurvey = campaign.at(place)[0].subsurvey
    if export.result.statistic == "wp":
        subsurvey = next(other for other in campaign.subsurveys if other.binning.mode == "rppi")
    catalog, edges = subsurvey.settings.catalog, subsurvey.binning.edges
    redshift = None
    if isinstance(catalog.redshift_space, Mapping):
        redshift = catalog.redshift_space["redshift"]
    elif catalog.source == "lognormal" and not subsurvey.context.light_cone:
        redshift = catalog.redshift
    norms, shot_noise = _norms(campaign, place, in_stores)
    return Background(
        cosmology=given(subsurvey.settings.cosmology) if subsurvey.settings.cosmology else {},
        redshift=redshift,
        pi_max=float(edges[1][-1])
        if subsurvey.binning.mode == "rppi" and not edges[1][0]
        else None,
        norms=norms,
        shot_noise=shot_noise,
        knows_m=not subsurvey.imported or catalog.path2 is not None,
        tracers=_desi_tracer(catalog.path) if len(subsurvey.tracers) == 1 else (),
    )


def _desi_tracer(path: str) -> list[str]:
    """As DESI's pipeline calls it, if the file's name has just one. ELG_LOPnotqso is ELG."""
    names = set(re.findall(r"(?<![A-Z])(?:LRG\+ELG|BGS|LRG|ELG|QSO)", Path(path).name))
    return list(names) if len(names) == 1 else []


def _is_joint(campaign: Campaign, place: BinAndRegion) -> bool:
    return all(
        subsurvey.place.redshift_bin != place.redshift_bin for subsurvey in campaign.subsurveys
    )


def _norms(
    campaign: Campaign, place: BinAndRegion, in_stores: AllStoredCounts
) -> tuple[ByBlock, ByBlock]:
    """Of DD, summed over the regions: the survey's own, or else the first mock's.

    The shot noise of a power spectrum follows, in the mean over the regions.
    """
    norms, noises = (defaultdict[tuple[str, str], float](float) for _ in range(2))
    joint = _is_joint(campaign, place)
    for part, subsurvey in {
        subsurvey.place: subsurvey for subsurvey in campaign.subsurveys
    }.items():
        if place.region not in (None, part.region):
            continue
        if not joint and part.redshift_bin != place.redshift_bin:
            continue
        in_store = in_stores[subsurvey]
        stored = (
            in_store.load(kind, min(files)) for kind, files in in_store.files.items() if files
        )
        found = next(stored, None)
        if found is None or "xi" in found.counts:
            continue
        for a, b in subsurvey.tracer_pairs:
            block = str(part.redshift_bin) if joint else "", a + b
            norms[block] += (norm := float(np.mean(weight_of(found, a, b))))
            noise = found.counts.get(SHOT_NOISE.format(a=a, b=b))
            noises[block] += norm * noise.pairs[0] if noise else np.nan
    return dict(norms), {k: noise / norms[k] for k, noise in noises.items() if np.isfinite(noise)}


def _places(campaign: Campaign, request: Request) -> list[BinAndRegion]:
    """By default every redshift bin, with its regions together."""
    for key, wanted in given(request, "redshift_bin", "region").items():
        names = dict.fromkeys(filter(None, (getattr(place, key) for place in campaign.places)))
        if wanted not in names:
            raise LincovError(
                f"This campaign has no {key.replace('_', ' ')} {wanted}. It has "
                f"{', '.join(names) or 'none'}."
            )
    places = [
        place
        for place in campaign.places
        if place.region == request.region and request.redshift_bin in (None, place.redshift_bin)
    ]
    if not places:
        raise LincovError("The joint covariance is of all regions together, so leave --region out.")
    return places


def _on_the_report(
    campaign: Campaign, analysis: Analysis, export: Export, in_stores: AllStoredCounts
) -> list[str]:
    """An export is built from the counts, so the last report may be of other results."""
    lines = ["No report has checked these very counts and settings. `lincov report` does that."]
    if not results_are_reported(campaign.output):
        return lines
    with suppress(LincovError):  # a file is missing that only the report needs
        if campaign.has_results_of(in_stores):
            lines = []
    whole, place = read_json(campaign.output / VALIDATION), analysis.place
    entries = (entry for entry in whole.get("samples", []) if vars(place).items() <= entry.items())
    of_place = next(entries, whole)
    is_first = analysis is campaign.at(place)[0]
    verdict = (of_place if is_first else of_place.get(analysis.name, of_place))["verdict"]
    # What fails the mocks of a redshift bin fails all that is made of them.
    of_mocks = (whole if _is_joint(campaign, place) else of_place)["verdict"]
    if of_mocks["status"] == FAIL and analysis.subject == "mock":
        verdict = of_mocks
    if verdict["status"] != PASS:
        lines.append(f"Warning: the last report's verdict is: {verdict['summary']}")
    is_judged = (verdict.get("accuracy") or {}).get("estimate") == export.estimate
    if is_judged and export.facts.get("rebin", math.inf) < (verdict["safe_rebin"] or 0):
        safe = f"--rebin {verdict['safe_rebin']}"
        lines.append(f"Warning: the whole vector fails a check in bins finer than those of {safe}.")
    return lines


def export_counts(campaign: Campaign, request: Request, folder: Path) -> int:
    """A pycorr file for each mock, random catalogue and pair of tracers. Gives their number."""
    in_stores, written = campaign.scan_store(verify=True), 0
    places = _places(campaign, request)
    if request.redshift_bin is None:
        bins = {subsurvey.place.redshift_bin for subsurvey in campaign.subsurveys}
        places = [place for place in places if place.redshift_bin in bins]
    for place in places:
        analysis = campaign.at(place)[0]
        target = folder / str(place.redshift_bin) if len(places) > 1 else folder
        for number, (name, xi_counts) in enumerate(analysis.counts(in_stores)):
            if number == 0:
                remove_files(target, r"mock_\d{6,}_(randoms_[12]|full|exact)(_tracers\d\d)?\.npy")
            write_pycorr(
                target / f"{name}.npy", xi_counts, analysis.subsurvey.los, analysis.subsurvey.box
            )
            written += 1
    if not written:
        raise LincovError(
            f"{campaign.output} has no counts for these settings. `lincov run` counts them."
        )
    return written
