"""The names of the two jackknives. covariance.h5 calls a campaign's own one "jackknife"."""

from collections.abc import Mapping
from typing import Any

from lincov.results.covariances import Covariance

DELETE_ONE, UNRESTRICTED = "jackknife_delete_one", "jackknife_unrestricted"
NOT_THE_COVARIANCE = (
    "Beside integrals, `jackknife` is the unrestricted jackknife. It only sets their shot noise, "
    f"and is not the survey's covariance, which is `semi_analytic`. In Python, {DELETE_ONE} is the "
    f"survey's jackknife covariance, and {UNRESTRICTED} is this matrix."
)


def with_jackknife_names(
    covariances: Mapping[str, Covariance], details: Mapping[str, Any]
) -> dict[str, Covariance]:
    found = dict(covariances)
    if (jackknife := found.pop("jackknife", None)) is None:
        return found
    found[DELETE_ONE if "patches" in jackknife.facts else UNRESTRICTED] = jackknife
    if UNRESTRICTED in found and "jackknife/delete_one" in details:
        refusal = "Beside integrals it serves as a check. Fit with semi_analytic."
        found[DELETE_ONE] = Covariance(details["jackknife/delete_one"], refusal=refusal)
    return found | {"jackknife": jackknife}
