"""Imports run one way, and a part knows other parts by their interfaces alone."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "snowpac"
PARTS = "estimators smoothers surrogates modes radius samplers allocation seeds stopping answers"
LAYERS = [
    "_types _version _checks _extras",
    "registry _spacing",
    "measures study.reading",
    "problem study.document",
    "state study.tables",
    "gp posterior subproblems results",
    "emulator",
    "goals",
    PARTS,
    "optimizer runs.journal",
    "runs",
    "runs.execution study.programs",
    "validation",
    "_minimize _validate study",
    "plots",
    "reporting",
    "_scipy _assess _trade_off _report",
    "__init__",
    "testing examples",
    "bench",
    "cli",
    "__main__",
]
"""From the bottom up. A package imports only from the lines above its own."""
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def package_of(words):
    return next((name for name in (".".join(words[:2]), *words[:1]) if name in LEVELS), "__init__")


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                words = [*(node.module.split(".") if isinstance(node, ast.ImportFrom) else ()), *alias.name.split(".")]
                if words[0] == "snowpac":
                    yield package_of(words[1:])


MODULES = {path: path.relative_to(PACKAGE).with_suffix("").parts for path in PACKAGE.rglob("*.py")}


def test_every_package_has_its_layer():
    assert {words[0] for words in MODULES.values()} <= LEVELS.keys()


@pytest.mark.parametrize("name", LEVELS)
def test_a_package_imports_only_from_the_layers_below(name):
    paths = [path for path, words in MODULES.items() if package_of(words) == name]
    imported = {other for path in paths for other in imported_packages(path)}
    assert paths
    assert {other for other in imported - {name} if LEVELS[other] >= LEVELS[name]} == set()
