"""What a verdict says of the errors of parameters, and its paragraph for a paper."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from lincov import __version__
from lincov.covariance.sample import Matrix
from lincov.covariance.template.accuracy import GOAL, ErrorAccuracy
from lincov.report.wording import bins_in_words, estimate_in_words, listed
from lincov.results.accuracy import Approximation, accuracy_of
from lincov.results.result import Result
from lincov.settings.schema import Plain

_LC = "Keihänen et al. 2022, A&A 666, A129"
_FITTED = (
    "by fitting a smooth model, of Gaussian terms with a free power spectrum and shot noise, to "
    "{mocks} mock catalogues (compare Fumagalli et al. 2022, JCAP 12, 022)"
)
# By estimate: how it is made, to follow "estimated with lincov".
_METHODS = {
    "sample": "as the sample covariance of {mocks} mock catalogues",
    "lc": f"from {{mocks}} mock catalogues by linear construction ({_LC})",
    "infinite": (
        "from {mocks} mock catalogues measured against infinite randoms, with the noise of a "
        f"finite random catalogue added as in linear construction ({_LC})"
    ),
    "fitted": _FITTED,
    "calibrated": (
        f"{_FITTED}. The model's spectrum was then moved to the survey's own correlation function, "
        "and its shot noise to the survey's own"
    ),
    "semi_analytic": (
        "by integrating the Gaussian terms over the survey, with a rescaled shot noise (Philcox & "
        "Eisenstein 2019, MNRAS 490, 5931; Philcox et al. 2020, MNRAS 491, 3290)"
    ),
    "jackknife": (
        "by a delete-one jackknife of the survey, with pairs across borders weighted as in "
        "Mohammad & Percival (2022, MNRAS 514, 1289)"
    ),
}
# Of the estimates that may be biased: the rms of ln(quoted error / true error), before any test.
# A fit that has stored its own accuracy does not need this.
USUAL_ERRORS = {"semi_analytic": 0.07, "jackknife": 0.075, "fitted": 0.15}


def stated_accuracy(
    result: Result,
    derivatives: Mapping[str, Matrix] | None = None,
    approximation: Approximation | None = None,
) -> Plain:
    """For ``Verdict.accuracy``, of the result's own estimate. docs/outputs.md lists the keys."""
    covariance, name = result.named(None), result.estimate.removesuffix("_delete_one")
    facts, size = covariance.facts, len(covariance.matrix)
    if name in USUAL_ERRORS and "accuracy" not in facts:
        approximation = approximation or Approximation(USUAL_ERRORS[name])
    found = accuracy_of(result, derivatives or {}, approximation)
    mocks = covariance.made_from(len(result.mocks))
    notes = [] if approximation else [_more_mocks(found, mocks)]
    if facts.get("elements", size) != size:
        notes.append(f"These figures are for all {facts['elements']} elements that were fitted.")
    if "effective_mocks" in facts:
        notes.append(
            f"Over all directions it is as close to the truth as a sample covariance of "
            f"{rounded(facts['effective_mocks'])} mocks. That number grows with the vector's "
            "length. It sets the correction of the inverse, and says how far χ² can be trusted."
        )
    errors = listed([f"{one.good_to:.0%} for {one.name}" for one in found])
    method = _METHODS.get(name, f"by the method {name}").format(mocks=f"{mocks:,}")
    methods = (
        f"The covariance of the {size} elements was estimated with lincov {__version__} "
        f"{method}. We correct its inverse for the "
        "noise of the estimate (Hartlap et al. 2007, A&A 464, 399; Percival et al. 2022, MNRAS "
        f"510, 3207). The errors that it gives are accurate, at 68% confidence, to {errors}."
    )
    if changes := facts.get("changes"):
        notes.append(f"No check has tested the effect of {listed(changes)}.")
        methods += f" That is before {listed(changes)}."
    return {
        "of": f"{estimate_in_words(result.estimate)} in {bins_in_words(result)}",
        "estimate": result.estimate,
        "noise_of": "its own noise" if approximation else f"{mocks:,} mocks",
        "parameters": list(map(asdict, found)),
        "notes": notes,
        "methods": methods,
    }


def _more_mocks(found: Sequence[ErrorAccuracy], mocks: int) -> str:
    more = {one.name: one.mocks_for_goal - mocks for one in found if one.mocks_for_goal}
    steps = [f"{rounded(count)} for {name}" for name, count in more.items() if count > 0]
    sentences = [f"To reach {GOAL:.0%} takes more mocks: about {listed(steps)}."] if steps else []
    if beyond := [one.name for one in found if one.name not in more]:
        sentences.append(f"More mocks alone do not bring {listed(beyond)} to {GOAL:.0%}.")
    return " ".join(sentences) or f"No more mocks are needed for {GOAL:.0%}."


def rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"
