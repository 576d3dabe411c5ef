"""The keys that say how a campaign reads its files: columns, weights and units."""

from dataclasses import replace

from lincov.catalogs.expression import for_randoms
from lincov.drafting.columns import Weights, has_eboss_weights, weights_of
from lincov.drafting.draft_file import DraftFile
from lincov.drafting.roles import FileRole, Roles


def put_reading(draft_file: DraftFile, by_role: Roles) -> None:
    """The data take over what is said of the mocks, so only what differs is written for them."""
    lead, key = by_role.lead, "mocks" if by_role.mocks else "data"
    weights = _galaxy_weights(draft_file, key, lead, by_role.randoms)
    _put_columns(draft_file, key, lead)
    _put_weights(draft_file, key, weights)
    _put_flaws(draft_file, key, lead, radians=False)
    said = None
    if randoms := by_role.randoms:
        if randoms.summary.columns:
            _put_columns(draft_file, "randoms", randoms)
        _put_flaws(draft_file, "randoms", randoms, lead.summary.in_radians)
        said = _put_random_weights(draft_file, "randoms", randoms, weights, None)
    if not by_role.mocks or not (data := by_role.data):
        return
    randoms = by_role.data_randoms or by_role.randoms
    if (data.summary.names, data.summary.columns) != (lead.summary.names, lead.summary.columns):
        _put_columns(draft_file, "data", data)
    if (of_data := _galaxy_weights(draft_file, "data", data, randoms)) != weights:
        _put_weights(draft_file, "data", of_data)
    _put_flaws(draft_file, "data", data, lead.summary.in_radians)
    if by_role.data_randoms and by_role.randoms:
        _put_columns(draft_file, "data.randoms", by_role.data_randoms)
        radians = data.summary.in_radians or by_role.randoms.summary.in_radians
        _put_flaws(draft_file, "data.randoms", by_role.data_randoms, radians)
    if randoms:
        _put_random_weights(draft_file, "data.randoms", randoms, of_data, said)


def has_fkp(role: FileRole) -> bool:
    return bool(_weights(role, None).fkp)


def _weights(role: FileRole, randoms: FileRole | None) -> Weights:
    """Unlike those of BOSS, the randoms of eBOSS have all the weights of its galaxies."""
    by_name = "eboss" in role.series.example.lower()
    by_randoms = randoms is not None and has_eboss_weights(randoms.summary.names)
    return weights_of(role.summary.names, by_name or by_randoms)


def _galaxy_weights(
    draft_file: DraftFile, key: str, role: FileRole, randoms: FileRole | None
) -> Weights:
    """FKP weights on the galaxies alone would bias xi. Drawn randoms get theirs from n(z)."""
    weights = _weights(role, randoms)
    if not randoms:
        return replace(weights, fkp="")
    theirs = _weights(randoms, randoms)
    if bool(weights.fkp) != bool(theirs.fkp):
        having = f"the {key}" if weights.fkp else "the randoms"
        draft_file.to_check.append(
            f"Only {having} have a column of FKP weights, so it is not used. Add it if the others' "
            "weight includes FKP."
        )
        return replace(weights, fkp="")
    return weights


def _put_weights(draft_file: DraftFile, key: str, weights: Weights) -> None:
    unused = f"; not used: {', '.join(weights.unused)}" if weights.unused else ""
    reason = "by the columns" if weights.setting in (weights.formula, "none") else weights.formula
    draft_file.guess(f"{key}.weight", weights.setting, reason + unused)
    draft_file.found.append(f"Weight of the {key}: {weights.formula or 'none'}{unused}")


def _put_random_weights(
    draft_file: DraftFile, key: str, role: FileRole, galaxies: Weights, said: str | None
) -> str | None:
    """Unless they get it from their galaxies, or it was ``said``. Gives what is written."""
    of_role = _weights(role, role)
    setting = (of_role if galaxies.fkp else replace(of_role, fkp="")).setting
    carried = for_randoms(galaxies.setting) or galaxies.setting
    if setting == (said or carried.replace("boss-randoms", "WEIGHT_FKP")):
        return None
    draft_file.guess(f"{key}.weight", setting, "by their own columns")
    return setting


def _put_columns(draft_file: DraftFile, key: str, role: FileRole) -> None:
    summary = role.summary
    if isinstance(summary.columns, list):
        reason = "the file names none, so this is by the look of the numbers"
        draft_file.guess(f"{key}.columns", summary.columns, reason)
        draft_file.to_check.append(
            f"{role.series.example} names no columns. They are taken for "
            f"{', '.join(summary.columns)}."
        )
        return
    roles = summary.roles
    if all(name.startswith("LSS/") for name in summary.names):  # DESI's FITS files have no group
        roles = {role: name.removeprefix("LSS/") for role, name in roles.items()}
    draft_file.guess(f"{key}.columns", roles, "by their names")
    if "randoms" not in key:
        draft_file.found.append(f"Columns of the {key}: {', '.join(roles.values())}")


def _put_flaws(draft_file: DraftFile, key: str, role: FileRole, radians: bool) -> None:
    """``radians`` says that this section would take that unit over from another."""
    if role.summary.in_radians:
        draft_file.guess(f"{key}.angle_unit", "rad", "all angles are as small as radians")
        draft_file.to_check.append(f"The angles of the {key} are taken for radians.")
    elif radians:
        draft_file.guess(f"{key}.angle_unit", "deg", "by the size of the angles")
    if bad := next((summary for summary in role.summaries.values() if summary.has_bad_rows), None):
        draft_file.guess(f"{key}.drop_bad_rows", True, "some rows are no points")
        draft_file.to_check.append(
            f"{bad.path.name} has rows with NaN or an impossible coordinate. Such rows of the "
            f"{key} are dropped and counted."
        )
