"""The package's shape: imports point one way, and no code knows a bundled model."""

import ast
from pathlib import Path

import bifkit

PACKAGE = Path(bifkit.__file__).parent
LAYERS = {
    "cli": 6,
    "studies": 5,
    "backends": 4,
    "continuation": 3,
    "simulation": 2,
    "analytic": 2,
    "results": 1,
    "model": 0,
}


def imports():
    for path in PACKAGE.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("bifkit."):
                yield path, path.relative_to(PACKAGE).parts[0], node.module.split(".")[1]


def test_imports_point_down():
    found = [(path, a, b) for path, a, b in imports() if b in LAYERS and a != b]
    assert len(found) > 50
    assert [item for item in found if LAYERS[item[2]] >= LAYERS[item[1]]] == []


def test_continuation_does_not_use_the_formula_route():
    assert [p for p, a, b in imports() if (a, b) == ("continuation", "analytic")] == []


def test_no_code_names_a_bundled_model_or_evaluates_text():
    names = set(bifkit.models())
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            assert not (isinstance(node, ast.Constant) and node.value in names), path
            if isinstance(node, ast.Call):
                called = getattr(node.func, "id", getattr(node.func, "attr", ""))
                assert called not in ("eval", "exec", "sympify"), path
