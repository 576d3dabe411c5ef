"""The checks of any integrals, and the figure of their convergence."""

from collections.abc import Iterator, Sequence

import numpy as np

from lincov.analyses.semi_analytic.epochs import Round
from lincov.covariance.divergence import LEAST_RATIO, Divergence
from lincov.report.drawing import LC, REFERENCE, Drawing, panels
from lincov.report.verdict import LEVEL, PASS, Check, Topic, by_chance, not_run, status_of


def convergence_check(history: Sequence[Round], wanted: float) -> Check:
    n_eff, title = history[-1].n_eff, "n_eff: so many mocks would be as noisy as the integrals"
    status = status_of(n_eff >= wanted)
    return Check("n_eff", n_eff, f"at least {wanted:,.0f}", status, Topic.CONVERGENCE, title)


def divergence_checks(name: str, found: Divergence | str) -> Iterator[Check]:
    """``found`` may be the reason why there is none."""
    title = f"{name}: KL divergence of the mocks' covariance"
    if isinstance(found, str) or found.p_value is None:
        reason = found if isinstance(found, str) else "needs more mocks than elements"
        yield not_run(f"{name}/kl", title, Topic.AGREEMENT, reason)
    else:
        expected = f"{found.expected:.3g} ± {found.error:.2g}, with p > {LEVEL:g}"
        yield by_chance(f"{name}/kl", title, found.kl, expected, found.p_value, found.error)
    if not isinstance(found, str):
        title = f"{name}: rms of the discriminant matrix"
        expected, p = f"{found.expected_rms:.3g}, with p > {LEVEL:g}", found.rms_p_value
        yield by_chance(f"{name}/discriminant", title, found.rms, expected, p)
        title, p = f"{name}: the mocks' mean variance over the model's", found.ratio_p_value
        expected = f"at least {LEAST_RATIO:g}, or p > {LEVEL:g}"
        yield by_chance(f"{name}/amplitude", title, found.ratio, expected, p)


def not_converged(history: Sequence[Round], checks: Sequence[Check]) -> str | None:
    if all(check.status == PASS for check in checks if check.topic == Topic.CONVERGENCE):
        return None
    return (
        f"The integrals have not converged: n_eff is {history[-1].n_eff:,.0f} after "
        f"{history[-1].epochs} epochs. Do not use this covariance yet."
    )


def more_epochs(history: Sequence[Round]) -> str:
    cure = "To go on, raise integrals.max_epochs and run again. Wider bins converge sooner."
    if history[-1].n_eff == 0 and len(history) > 3:
        return f"The model is not positive definite: check the randoms and the input xi. {cure}"
    return cure


def convergence(history: Sequence[Round], wanted: float) -> Drawing | str:
    shown = [r for r in history if r.n_eff > 0]
    if not shown:
        return "the integrals are still too noisy to invert, so there is no n_eff"
    figure, ((ax,),) = panels(1, 1, 4)
    last = shown[-1]
    ax.loglog(
        [r.seconds for r in shown],
        [r.n_eff for r in shown],
        "o",
        color=LC,
        label="after each round",
    )
    span = np.array([shown[0].seconds / 2, 2 * last.seconds])
    ax.plot(
        span,
        span * last.n_eff / last.seconds,
        "--",
        color=LC,
        linewidth=0.9,
        label="in proportion to time",
    )
    ax.axhline(wanted, color=REFERENCE, linestyle=":", label="wanted")
    ax.set(xlabel="CPU time of the epochs [s]", ylabel=r"$n_\mathrm{eff}$")
    return Drawing(
        figure,
        f"The noise of the integrals, as a number of mocks: {last.n_eff / last.seconds:,.0f} for "
        "each CPU second. It says that they have converged, and not that the model is right.",
    )
