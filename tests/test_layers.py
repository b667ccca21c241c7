"""Imports run one way, and a part knows other parts by their interfaces alone."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "snowpac"
PARTS = "estimators smoothers surrogates modes radius samplers allocation seeds stopping answers"
LAYERS = [
    "_types _version _checks _extras",
    "registry _spacing",
    "measures reading",
    "problem",
    "state",
    "gp posterior subproblems results",
    PARTS,
    "optimizer journal",
    "runs",
    "execution programs",
    "_minimize _validate study",
    "_scipy",
    "__init__",
    "plots testing examples",
    "bench",
    "cli",
    "__main__",
]
"""From the bottom up. A package imports only from the lines above its own."""
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                words = [*(node.module.split(".") if isinstance(node, ast.ImportFrom) else ()), *alias.name.split(".")]
                if words[0] == "snowpac":
                    yield words[1] if words[1:] and words[1] in LEVELS else "__init__"


@pytest.mark.parametrize("package", sorted({path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}))
def test_a_package_imports_only_from_the_layers_below(package):
    name, home = package.removesuffix(".py"), PACKAGE / package
    imported = {
        other for path in (home.rglob("*.py") if home.is_dir() else [home]) for other in imported_packages(path)
    }
    assert {other for other in imported - {name} if LEVELS[other] >= LEVELS[name]} == set()
