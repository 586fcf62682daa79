"""Imports run one way, and the package list is complete."""

import ast
import re
import tomllib

import pytest
from support import ROOT

import priorpool as pp

# Each may import only from those before it, and from itself.
LAYERS = [
    *(
        "version",
        "arrays",
        "errors",
        "labels",
        "printing",
        "questions",
        "log",
        "files",
        "seals",
        "output",
        "limits",
        "categories",
        "fingerprints",
        "settings",
    ),
    *(
        "engine",
        "families",
        "measures",
        "experiment",
        "sources",
        "tables",
        "importers",
        "pooling",
        "decisions",
        "review",
        "diagnostics",
        "design",
    ),
    *("project", "workbooks", "adding", "reports", "elicitation", "api", "__init__", "__main__"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    for path in (ROOT / "priorpool").rglob("*.py"):
        layer = path.relative_to(ROOT / "priorpool").parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imports(path) if name.startswith("priorpool.")}
        assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def test_the_engine_needs_only_numpy_and_scipy_special():
    allowed = (
        "__future__",
        "abc",
        "collections",
        "dataclasses",
        "functools",
        "operator",
        "typing",
        "numpy",
        "scipy.special",
        "priorpool.engine",
        "priorpool.arrays",
    )
    used = {name for path in (ROOT / "priorpool" / "engine").glob("*.py") for name in imports(path)}
    assert "numpy" in used and not [name for name in used if not name.startswith(allowed)]


def test_the_command_line_uses_only_the_public_interface():
    used = {name for path in (ROOT / "cli").rglob("*.py") for name in imports(path)}
    assert [
        name for name in used if name.startswith(("priorpool", "numpy", "pandas", "scipy"))
    ] == ["priorpool"]


def test_every_package_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        ".".join(path.parent.relative_to(ROOT).parts)
        for path in (ROOT / "priorpool").rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(
        [*found, "priorpool.cli", "priorpool.cli.app", "priorpool.templates"]
    )


@pytest.mark.parametrize("name", pp.__all__)
def test_every_public_name_loads_and_is_described(name):
    assert getattr(pp, name).__doc__


def test_only_pooling_knows_which_family_measure_or_target_it_has():
    """So a new one is a module in families/ or measures/, and the rest serves it unchanged."""
    particular = re.compile(
        r"priorpool\.(pooling\.targets|(families|measures)\.(?![FM]|GAUSSIAN|\w+_for))"
    )
    asking = re.compile(
        r"(family|outcome|measure)(\.name)? (is|==|!=|in) (not )?([A-Z]{2}|[\"(])|\.borrow\b"
    )
    paths = [
        path
        for folder in ("decisions", "diagnostics", "design", "reports", "api")
        for path in (ROOT / "priorpool" / folder).rglob("*.py")
    ]
    assert len(paths) > 30
    for path in paths:
        assert not [name for name in imports(path) if particular.match(name)], path
        assert not asking.search(path.read_text(encoding="utf-8")), path
