"""The semi-analytic covariance's section of the report."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

from lincov.analyses.jackknife.figures import patches
from lincov.analyses.jackknife.section import numbered, pending_section
from lincov.analyses.semi_analytic import figures
from lincov.analyses.semi_analytic.checks import convergence
from lincov.analyses.semi_analytic.epochs import Round
from lincov.analyses.semi_analytic.stored import FINDINGS
from lincov.analyses.suspects.sky_figures import sky_figures
from lincov.report.result_figures import matrix
from lincov.report.section import Entry, Section
from lincov.report.verdict import Check, Verdict
from lincov.results.results import Results, within
from lincov.settings.schema import Plain
from lincov.sources.subsurvey import Subsurvey

_TITLE = "Semi-analytic covariance"


def semi_analytic_section(subsurvey: Subsurvey, results: Results) -> Section:
    if FINDINGS not in results.facts:
        return pending_section(_TITLE, "Its integrals are not done yet. `lincov run` does them.")
    findings = json.loads(results.facts[FINDINGS])
    drawn, leading = _figures(subsurvey, results, findings), []
    if not subsurvey.mock_subsurvey:  # or else other sections lead, and have the maps
        sky = sky_figures(subsurvey, results)
        leading = [name for name, _, _ in drawn if name.endswith(("_correlation", "_matrix"))]
        drawn, leading = drawn + sky, leading + [name for name, _, _ in sky]
    values = {
        "tables": "combination.html" if findings["regions"] else "one_region.html",
        "regions": findings["regions"],
        "fitted_to": findings["fitted_to"],
        "beside_mocks": subsurvey.mock_subsurvey is not None,
    }
    return Section(
        _TITLE,
        Verdict(**findings["verdict"]),
        [Check(**check) for check in findings["checks"]],
        Path(__file__).with_suffix(".html"),
        drawn,
        findings["record"],
        values,
        {"Galaxies": findings["galaxies"]},
        leading=leading,
    )


def _figures(subsurvey: Subsurvey, results: Results, findings: Plain) -> list[Entry]:
    by_group, group = {r.group: r for r in results}, f"rebin_{subsurvey.rebinnings[0].factor}"
    poles, bins = (replace(by_group[g], estimate="semi_analytic") for g in (group, f"{group}/bins"))
    curves, record = within("semi_analytic/", results.details), findings["record"]
    signal = "correlation", "The correlation function, with its errors"
    variances = partial(figures.variances, poles, curves, record["reference_mocks"])
    of_matrix: list[Entry] = [
        ("variances", "Variances", variances),
        ("matrix", "The correlation matrix", partial(matrix, poles)),
    ]
    bases = {"multipoles": poles, "bins": bins}
    against_mocks = partial(figures.discriminants, bases, curves, findings["discriminants"])
    if names := list(findings["regions"]):
        return numbered(
            subsurvey,
            (*signal, partial(figures.signal_of_regions, poles, curves, names)),
            (
                "shares",
                "The regions' shares",
                partial(figures.shares_of_regions, poles, curves, names),
            ),
            *of_matrix,
            ("discriminant", "Against mocks", against_mocks),
        )
    history = [Round(**state) for state in record["rounds"]]
    return numbered(
        subsurvey,
        (
            "regions",
            "The patches of the jackknife",
            partial(patches, results, subsurvey.is_rectangular),
        ),
        (*signal, partial(figures.signal, poles, curves, bool(subsurvey.settings.randoms.shifted))),
        (
            "terms",
            "The terms of the covariance",
            partial(figures.terms, bins, curves, len(subsurvey.tracer_pairs)),
        ),
        ("rescaling", "The rescaling", partial(figures.rescaling, curves, record)),
        *of_matrix,
        (
            "convergence",
            "Convergence of the integrals",
            partial(convergence, history, findings["wanted_n_eff"]),
        ),
        ("discriminant", "Against mocks", against_mocks),
    )
