"""The shape of the package. lint-imports holds the order of its layers."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

import pytest

from campaigns import ROOT

PACKAGE = ROOT / "workflow" / "lincov"
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
    if path.name != "__init__.py"
}


def imports_of(path):
    """Those inside functions, and those for type checkers, too."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            found |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return found & MODULES.keys()


def test_no_module_imports_itself_by_any_path():
    graph = {name: imports_of(path) for name, path in MODULES.items()}
    # A Result's methods that save, change, export, check and plot it only hand it on.
    graph["lincov.results.result"] -= {
        "lincov.results.file",
        "lincov.results.derived",
        "lincov.exchange.of_result",
        "lincov.analyses.on_results",
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize("layer", ["running", "store", "report", "exchange"])
def test_shared_layers_name_no_analysis(layer):
    names = r"three.point|zeta|triplet|split.study|semi.analytic|jackknife|analyses\.(mocks|survey)"
    naming = [p.name for p in (PACKAGE / layer).glob("*.py") if re.search(names, p.read_text())]
    assert naming == []


def nodes():
    return [node for path in MODULES.values() for node in ast.walk(ast.parse(path.read_text()))]


def test_no_two_classes_share_a_name():
    classes = Counter(node.name for node in nodes() if isinstance(node, ast.ClassDef))
    assert [name for name, count in classes.items() if count > 1] == []


def test_no_name_is_one_that_tells_a_newcomer_nothing():
    fields = {ast.Name: "id", ast.arg: "arg", ast.ClassDef: "name", ast.FunctionDef: "name"}
    names = {getattr(node, fields[type(node)]) for node in nodes() if type(node) in fields}
    whole = "_?(Sample|Kind|Place|Due|Single|Layout|own|due)"
    part = r"\w*(stock|yardstick|team|remade|casting|glance|sheet|dealing|dealt|doubt)\w*"
    assert sorted(name for name in names if re.fullmatch(f"{whole}|(?i:{part})", name)) == []
