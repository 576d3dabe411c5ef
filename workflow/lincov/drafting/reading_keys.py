"""The keys that say how a campaign reads its files: columns, weights and units."""

from dataclasses import replace

from lincov.catalogs.expression import for_randoms
from lincov.drafting.casting import Cast, Role
from lincov.drafting.columns import Weights, has_eboss_weights, weights_of
from lincov.drafting.sheet import Sheet


def put_reading(sheet: Sheet, cast: Cast) -> None:
    """The data take over what is said of the mocks, so only what differs is written for them."""
    lead, key = cast.lead, "mocks" if cast.mocks else "data"
    weights = _galaxy_weights(sheet, key, lead, cast.randoms)
    _put_columns(sheet, key, lead)
    _put_weights(sheet, key, weights)
    _put_flaws(sheet, key, lead, radians=False)
    said = None
    if randoms := cast.randoms:
        if randoms.glance.columns:
            _put_columns(sheet, "randoms", randoms)
        _put_flaws(sheet, "randoms", randoms, lead.glance.in_radians)
        said = _put_random_weights(sheet, "randoms", randoms, weights, None)
    if not cast.mocks or not (data := cast.data):
        return
    randoms = cast.data_randoms or cast.randoms
    if (data.glance.names, data.glance.columns) != (lead.glance.names, lead.glance.columns):
        _put_columns(sheet, "data", data)
    if (own := _galaxy_weights(sheet, "data", data, randoms)) != weights:
        _put_weights(sheet, "data", own)
    _put_flaws(sheet, "data", data, lead.glance.in_radians)
    if cast.data_randoms and cast.randoms:
        _put_columns(sheet, "data.randoms", cast.data_randoms)
        radians = data.glance.in_radians or cast.randoms.glance.in_radians
        _put_flaws(sheet, "data.randoms", cast.data_randoms, radians)
    if randoms:
        _put_random_weights(sheet, "data.randoms", randoms, own, said)


def has_fkp(role: Role) -> bool:
    return bool(_weights(role, None).fkp)


def _weights(role: Role, randoms: Role | None) -> Weights:
    """Unlike those of BOSS, the randoms of eBOSS have all the weights of its galaxies."""
    by_name = "eboss" in role.series.example.lower()
    by_randoms = randoms is not None and has_eboss_weights(randoms.glance.names)
    return weights_of(role.glance.names, by_name or by_randoms)


def _galaxy_weights(sheet: Sheet, key: str, role: Role, randoms: Role | None) -> Weights:
    """FKP weights on the galaxies alone would bias xi. Drawn randoms get theirs from n(z)."""
    weights = _weights(role, randoms)
    if not randoms:
        return replace(weights, fkp="")
    theirs = _weights(randoms, randoms)
    if bool(weights.fkp) != bool(theirs.fkp):
        having = f"the {key}" if weights.fkp else "the randoms"
        sheet.to_check.append(
            f"Only {having} have a column of FKP weights, so it is not used. Add it if the others' "
            "weight includes FKP."
        )
        return replace(weights, fkp="")
    return weights


def _put_weights(sheet: Sheet, key: str, weights: Weights) -> None:
    unused = f"; not used: {', '.join(weights.unused)}" if weights.unused else ""
    reason = "by the columns" if weights.setting in (weights.formula, "none") else weights.formula
    sheet.guess(f"{key}.weight", weights.setting, reason + unused)
    sheet.found.append(f"Weight of the {key}: {weights.formula or 'none'}{unused}")


def _put_random_weights(
    sheet: Sheet, key: str, role: Role, galaxies: Weights, said: str | None
) -> str | None:
    """Unless they get it from their galaxies, or it was ``said``. Gives what is written."""
    own = _weights(role, role)
    setting = (own if galaxies.fkp else replace(own, fkp="")).setting
    carried = for_randoms(galaxies.setting) or galaxies.setting
    if setting == (said or carried.replace("boss-randoms", "WEIGHT_FKP")):
        return None
    sheet.guess(f"{key}.weight", setting, "by their own columns")
    return setting


def _put_columns(sheet: Sheet, key: str, role: Role) -> None:
    glance = role.glance
    if isinstance(glance.columns, list):
        reason = "the file names none, so this is by the look of the numbers"
        sheet.guess(f"{key}.columns", glance.columns, reason)
        sheet.to_check.append(
            f"{role.series.example} names no columns. They are taken for "
            f"{', '.join(glance.columns)}."
        )
        return
    roles = glance.roles
    if all(name.startswith("LSS/") for name in glance.names):  # DESI's FITS files have no group
        roles = {role: name.removeprefix("LSS/") for role, name in roles.items()}
    sheet.guess(f"{key}.columns", roles, "by their names")
    if "randoms" not in key:
        sheet.found.append(f"Columns of the {key}: {', '.join(roles.values())}")


def _put_flaws(sheet: Sheet, key: str, role: Role, radians: bool) -> None:
    """``radians`` says that this section would take that unit over from another."""
    if role.glance.in_radians:
        sheet.guess(f"{key}.angle_unit", "rad", "all angles are as small as radians")
        sheet.to_check.append(f"The angles of the {key} are taken for radians.")
    elif radians:
        sheet.guess(f"{key}.angle_unit", "deg", "by the size of the angles")
    if bad := next((glance for glance in role.glances.values() if glance.has_bad_rows), None):
        sheet.guess(f"{key}.drop_bad_rows", True, "some rows are no points")
        sheet.to_check.append(
            f"{bad.path.name} has rows with NaN or an impossible coordinate. Such rows of the "
            f"{key} are dropped and counted."
        )
