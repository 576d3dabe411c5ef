"""Check the keys of a campaign against config/schema.yaml."""

import difflib
import math
import os
import re
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import yaml

from lincov.errors import LincovError
from lincov.settings.bundled import ROOT
from lincov.settings.yaml_file import read_settings as read_settings

Plain = dict[str, Any]  # as YAML and JSON hold it
# YAML 1.1 reads 1e-4 and inf as text.
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|inf(inity)?", re.IGNORECASE)
_TRUTH = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}
_TYPES = {
    "number": "a number",
    "integer": "a whole number",
    "string": "text",
    "boolean": "true or false",
    "null": "null",
    "array": "a list",
    "object": "a section of keys",
}
_BOUNDS = {"minimum": "at least", "exclusiveMinimum": "above", "maximum": "at most"}


@cache
def schema() -> Plain:
    loader = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
    return yaml.load((ROOT / "config" / "schema.yaml").read_text(), loader)


def checked_settings(given: Mapping[str, Any]) -> Plain:
    """A copy with defaults filled in and numbers of the right type. Every fault is reported."""
    return _checked(given, schema())


def checked_join(given: Mapping[str, Any]) -> Plain:
    """As checked_settings, for a campaign that joins the results of others."""
    return _checked(given, schema()["$defs"]["join"])


def checked_section(name: str, given: Any) -> Plain:
    """As checked_settings, for one section alone."""
    return _checked({name: given}, {"properties": {name: schema()["properties"][name]}})[name]


def _checked(given: Mapping[str, Any], rule: Plain) -> Plain:
    from jsonschema import Draft202012Validator

    faults: list[str] = []
    settings = _completed(given, rule, "", faults)
    for error in Draft202012Validator(rule).iter_errors(settings):
        faults.extend(_explain(error))
    if faults:
        raise LincovError("\n".join(dict.fromkeys(faults)))
    return settings


def _completed(value: Any, rule: Plain, key: str, faults: list[str]) -> Any:
    kinds = _kinds(rule)
    if isinstance(value, Mapping):
        known = _properties(rule, value)
        others = rule.get("additionalProperties") or {}
        defaults = {name: sub["default"] for name, sub in known.items() if "default" in sub}
        present = {
            str(name): item
            for name, item in value.items()
            if item is not None or name not in defaults
        }
        return {
            name: _completed(item, known.get(name, others), f"{key}.{name}".lstrip("."), faults)
            for name, item in (
                present | {k: v for k, v in defaults.items() if k not in present}
            ).items()
        }
    if isinstance(value, list):
        return [_completed(item, rule.get("items", {}), key, faults) for item in value]
    if isinstance(value, str) and "string" not in kinds and _NUMBER.fullmatch(value):
        value = float(value)
    if isinstance(value, str) and "boolean" in kinds:
        return _TRUTH.get(value.lower(), value)
    if isinstance(value, str) and re.search("[\0\ud800-\udbff]", value):
        faults.append(f"{key}: {value!r:.80} has a character that no name can have.")
    if isinstance(value, str) and value.startswith("~") and os.path.expanduser(value) == value:
        faults.append(f"{key}: {value:.80} begins with ~, but there is no such home folder.")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if not abs(value) <= sys.float_info.max and not (rule.get("infinite") and value == math.inf):
        faults.append(f"{key}: {value!s:.80} is not allowed; it must be a finite number.")
    elif "number" in kinds:
        return float(value)
    elif "integer" in kinds and value == int(value):
        return int(value)
    return value


def _kinds(rule: Plain) -> list[str]:
    kind = rule.get("type", [])
    return [kind] if isinstance(kind, str) else kind


def _properties(rule: Plain, section: Mapping[str, Any]) -> Plain:
    """The keys of a section, with those of the branch that its source or shape selects."""
    known = dict(rule.get("properties", {}))
    for branch in rule.get("allOf", []):
        ((name, condition),) = branch["if"]["properties"].items()
        if section.get(name, known[name].get("default")) == condition["const"]:
            known = branch["then"]["properties"] | known
    return known


def schema_keys(rule: Plain | None = None, prefix: str = "") -> Iterator[str]:
    """Every key of the schema, as `section.key`."""
    rule = schema() if rule is None else rule
    for part in (rule, *(branch["then"] for branch in rule.get("allOf", []))):
        for name, sub in part.get("properties", {}).items():
            yield prefix + name
            yield from schema_keys(sub, f"{prefix}{name}.")


def _explain(error: Any) -> Iterator[str]:
    key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error.absolute_path)[1:]
    prefix = f"{key}." if key else ""
    if error.validator == "additionalProperties":
        known = list(error.schema["properties"])
        for name in error.instance:
            if name not in known:
                yield f"{prefix}{name}: unknown key. {_hint(name, known, prefix)}"
    elif error.validator == "required":
        for name in error.validator_value:
            if name not in error.instance:
                yield f"{prefix}{name}: this key is missing."
    else:
        shown = "an empty value" if error.instance is None else f"{error.instance!r:.80}"
        yield f"{key}: {shown} is not allowed; it must be {_allowed(error.schema, error.instance)}."


def _hint(name: str, known: list[str], prefix: str) -> str:
    close = difflib.get_close_matches(name.lower(), known, n=1)
    elsewhere = [k for k in schema_keys() if k.rpartition(".")[2] == name and k != prefix + name]
    if close or elsewhere:
        return f"Did you mean {prefix + close[0] if close else elsewhere[0]}?"
    return f"The keys here are {', '.join(known)}."


def _allowed(rule: Plain, value: Any) -> str:
    if "enum" in rule:
        options = list(map(str, rule["enum"]))
        close = difflib.get_close_matches(str(value).lower(), options, n=1)
        return f"one of {', '.join(options)}" + (f" (did you mean {close[0]}?)" if close else "")
    choices = []
    for kind in _kinds(rule):
        text = _TYPES[kind]
        if kind in ("number", "integer"):
            bounds = [f"{words} {rule[name]}" for name, words in _BOUNDS.items() if name in rule]
            text = ", ".join([text, " and ".join(bounds)] if bounds else [text])
        elif kind == "array" and "minItems" in rule:
            text += f" of {rule['minItems']}{'' if 'maxItems' in rule else ' or more'}"
            text += " different values" if rule.get("uniqueItems") else " values"
        elif kind == "string" and "pattern" in rule:
            text = "a name of letters, digits, dots and dashes"
        choices.append(text)
    return " or ".join(choices)
