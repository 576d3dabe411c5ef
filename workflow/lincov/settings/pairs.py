"""The section `pairs`: which pairs count, and where their weights come from."""

from collections.abc import Sequence
from dataclasses import replace

from lincov.counting.pairwise.bitwise import Bitwise
from lincov.counting.pairwise.rules import PairRules
from lincov.errors import LincovError, about
from lincov.settings.paths import is_glob, is_template
from lincov.settings.schema import Plain
from lincov.settings.sections import IMPORTED, CatalogSettings, PairSettings, given

CUTS = ("theta_min", "rp_min")
SCHEME_KEYS = ("realisations", "offset", "normalisation")
# All subsurveys of a campaign share these, or their results could not be combined or compared.
SHARED_KEYS = (*CUTS, "mean_separations")
TRACER_KEYS = ("bits", "parent")


def with_pair_keys(catalog: CatalogSettings, keys: Plain) -> CatalogSettings:
    """With the tracer's own `bits` and `parent`."""
    bits = keys.get("bits")
    return replace(
        catalog, bits=[bits] if isinstance(bits, str) else bits, parent=keys.get("parent")
    )


def rules_from(pairs: PairSettings, has_bits: bool) -> PairRules:
    with about("pairs"):
        scheme = Bitwise(**given(pairs, *SCHEME_KEYS)) if has_bits else Bitwise()
        return PairRules(pairs.theta_min or 0.0, pairs.rp_min or 0.0, scheme)


def check_pairs(pairs: PairSettings, catalogs: Sequence[CatalogSettings], observed: bool) -> None:
    """Of one subsurvey, with the catalogue of each tracer."""
    first = catalogs[0]
    if first.source in IMPORTED:
        if used := [key for key, value in given(pairs).items() if value]:
            raise LincovError(
                f"pairs.{used[0]}: these mocks are measured already, with whatever cuts and "
                "weights the other code had. Leave the section out."
            )
        return
    for catalog, section in zip(catalogs, ("pairs", "tracer2"), strict=False):
        if catalog.source != "files" and (keys := given(catalog, *TRACER_KEYS)):
            key = next(iter(keys))
            remedy = f"Set data.{section}.{key} to null" if observed else "Leave it out"
            raise LincovError(
                f"{section}.{key}: it needs catalogue files, and {catalog.source} points are "
                f"generated. {remedy}. What only the data have goes in data.pairs."
            )
        if catalog.parent:
            _check_parent(f"{section}.parent", catalog, observed)
    _check_angular_weights(pairs, catalogs)


def _check_parent(key: str, catalog: CatalogSettings, observed: bool) -> None:
    parent = str(catalog.parent)
    if observed and (is_template(parent) or is_glob(parent)):
        raise LincovError(
            f"{key} is {parent}, and with data a path names one file. Give theirs in data.{key}, "
            "or null for none."
        )
    if not observed and not (is_template(parent) and is_template(catalog.path)):
        raise LincovError(
            f"{key}: each mock has its own parent, so this path and the mocks' both need {{id}}. "
            f"A parent of the data alone goes in data.{key}."
        )


def _check_angular_weights(pairs: PairSettings, catalogs: Sequence[CatalogSettings]) -> None:
    parents = [catalog.parent for catalog in catalogs]
    if pairs.angular_weights and any(parents):
        raise LincovError(
            "pairs.angular_weights: give this table, or pairs.parent to measure one from, not "
            "both. In data.pairs or a region, null turns either off."
        )
    if any(map(is_template, pairs.tables)):
        raise LincovError(
            "pairs.angular_weights: all mocks share this table, so it has no {id}. For weights of "
            "each mock's own, give pairs.parent."
        )
    if len(catalogs) == 1:
        return
    if pairs.angular_weights:
        raise LincovError(
            "pairs.angular_weights: one table cannot hold for both tracers and for their cross "
            "pairs. Give pairs.parent and tracer2.parent, from which all three are measured."
        )
    if any(parents) and not all(parents):
        raise LincovError(
            "pairs.parent and tracer2.parent: give both or neither. A tracer that has lost no "
            "galaxies is its own parent."
        )
    if any(parents) and parents[0] == parents[1] and catalogs[0].path != catalogs[1].path:
        raise LincovError(
            "tracer2.parent: this key is missing. The second tracer has a file of its own, so it "
            "needs a parent of its own."
        )
