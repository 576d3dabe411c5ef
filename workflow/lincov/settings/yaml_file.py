"""Read a campaign file as it is meant, where YAML 1.1 would take 0012 for 10 and NO for false."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from lincov.errors import LincovError
from lincov.files import text_blocks

_STRING, _NULL, _MERGE = (f"tag:yaml.org,2002:{name}" for name in ("str", "null", "merge"))
_NAMES = ("regions", "redshift_bins", "output", "account", "partition")  # even if they are digits
# Not truth values, numbers in base 60 or dates. schema.py makes true of yes where it is due.
_TEXT = re.compile(r"(?i)yes|no|on|off|=|.*:.*|\d{4}-\d+-\d+")
_DEEPEST, _MOST_REPEATED = 20, 100_000
_TOO_DEEP = f"its brackets or anchors nest more than {_DEEPEST} deep, or an anchor holds itself"


class _Loader(yaml.SafeLoader):
    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and _TEXT.fullmatch(value):
            return _STRING
        if kind is yaml.ScalarNode and implicit[0] and re.fullmatch(r"[-+]?0[0-9_]+", value):
            return "decimal"
        return super().resolve(kind, value, implicit)


_Loader.add_constructor("decimal", lambda _, node: int(node.value.replace("_", "")))


def read_settings(path: Path) -> dict[str, Any]:
    """The file's keys, unchecked."""
    content = b"".join(text_blocks(path))
    try:
        loader = _Loader(content.decode().replace("\u00a0", " "))
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise ValueError("a campaign file is a set of `key: value` lines. Try `lincov init`.")
        _walk(root, len(content) + _MOST_REPEATED)
        return dict(loader.construct_document(root))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise LincovError(
            f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8."
        ) from None
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = "YAML allows no tab here; use spaces" if "'\\t'" in str(error) else error.problem
        raise LincovError(f"{path}{where}: {cause}.") from None
    except RecursionError:
        raise LincovError(f"{path}: {_TOO_DEEP}.") from None
    except (LookupError, AttributeError, TypeError):
        raise LincovError(f"{path}: a value does not fit its tag, such as !!bool.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise LincovError(f"{path}: {' '.join(str(error).split())}") from None


def _walk(root: yaml.Node, most: int) -> None:
    """Visit each value as often as anchors repeat it, up to ``most`` in all. None is built yet."""
    waiting = [(root, 0)]
    while waiting:
        node, depth = waiting.pop()
        if depth > _DEEPEST:
            raise yaml.MarkedYAMLError(problem=_TOO_DEEP, problem_mark=node.start_mark)
        inner = node.value if isinstance(node, yaml.CollectionNode) else []
        if isinstance(node, yaml.MappingNode):
            _check_keys(node)
            inner = [part for pair in inner for part in pair]
        if (most := most - len(inner)) < 0:
            raise ValueError(f"its anchors repeat more than {_MOST_REPEATED:,} values.")
        waiting += [(item, depth + 1) for item in inner]


def _check_keys(section: yaml.MappingNode) -> None:
    """Keys and names stay text. YAML would keep the last of two equal keys without a word."""
    seen = set()
    for key, value in section.value:
        if not isinstance(key, yaml.ScalarNode) or key.value in seen:
            fault = "a key must be text" if key.id != "scalar" else f"{key.value} is given twice"
            raise yaml.MarkedYAMLError(problem=fault, problem_mark=key.start_mark)
        seen.add(key.value)
        key.tag = key.tag if key.tag == _MERGE else _STRING
        if key.value in _NAMES:
            for name in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                if isinstance(name, yaml.ScalarNode) and (name is not value or name.tag != _NULL):
                    name.tag = _STRING


def as_written(config: Mapping[str, Any], files: Iterable[Path | str]) -> Mapping[str, Any]:
    """Snakemake's ``config``, with what it took from these files as lincov reads that."""
    for path in map(Path, files):
        if path.suffix != ".json":
            ours = read_settings(path)
            config = _replaced(config, yaml.safe_load(path.read_bytes()), ours)
    return config


def _replaced(value: Any, theirs: Any, ours: Any) -> Any:
    """What another file or --config has changed stays."""
    if value == theirs:
        return ours
    if not all(isinstance(section, Mapping) for section in (value, theirs, ours)):
        return value
    return {k: _replaced(v, theirs.get(k), ours[k]) if k in ours else v for k, v in value.items()}
