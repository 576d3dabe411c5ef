"""The commands, for a campaign that joins the results of others."""

import json
from argparse import Namespace
from dataclasses import fields

from lincov.analyses.analysis import Request
from lincov.analyses.joined.campaign import JoinedCampaign, load_joined
from lincov.cli.export import delivery_of
from lincov.errors import LincovError, WrongOption
from lincov.exchange.of_result import export_result
from lincov.report.summary import summary
from lincov.report.verdict import PASS
from lincov.results.folder import COVARIANCE, results_are_reported, verdict_on


def main(options: Namespace) -> None:
    campaign = load_joined(options.campaign)
    output = campaign.settings.output
    if options.command == "export":
        _export(campaign, options)
        return
    is_current = campaign.is_built and results_are_reported(output)
    if options.command in ("plan", "status") or {"-n", "--dry-run"} & set(options.rest):
        state = "up to date" if is_current else "still to be built, by `lincov run`"
        said = f"This campaign counts nothing. Its results in {output} are {state}."
        print(json.dumps({"up_to_date": is_current}) if getattr(options, "json", False) else said)
        return
    if options.command == "run" and is_current:
        print(f"Nothing to do: the results in {output} are up to date.")
    else:
        campaign.build_report()
    print(summary(output))


def _export(campaign: JoinedCampaign, options: Namespace) -> None:
    for name in (*(field.name for field in fields(Request)), "observable", "pycorr"):
        if name != "estimate" and getattr(options, name):
            raise WrongOption(
                f"--{name.replace('_', '-')}: a campaign that joins others takes its blocks as the "
                "section `join` chooses them."
            )
    delivery, results, output = delivery_of(options), campaign.results(), campaign.settings.output
    result = results.items[0].select(
        s_range=delivery.s_range, k_range=delivery.k_range, ells=delivery.multipoles
    )
    estimate = options.estimate or result.estimate
    folder = options.output or output / "export" / f"{estimate}{delivery.suffix}"
    if delivery.format != "plain" and folder.resolve() == output.resolve():
        raise LincovError(f"{output} holds the campaign's own results. Choose another --output.")
    notes, verdict = json.loads(results.facts["notes"]), verdict_on(output / COVARIANCE)
    if verdict and verdict["status"] != PASS:
        notes.append(f"Warning: the last report's verdict is: {verdict['summary']}")
    observables = json.loads(results.facts["observables"])
    notes, paths = export_result(
        result,
        folder,
        delivery.format,
        delivery.parameters,
        estimate,
        delivery.z_eff,
        delivery.cosmology,
        delivery.tracers or (),
        {block: label for block, label in observables.items() if block in result.blocks},
        notes=notes,
    )
    print(f"{estimate} of {result.contents}.", *notes, *(f"  {path}" for path in paths), sep="\n")
