"""Data flows one way, and so do imports."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import odsp_cli

PACKAGE = Path(odsp_cli.__file__).parent
MAY_IMPORT = {
    "": set(),
    "readers": set(),
    "engine": set(),
    "writers": set(),
    "network": {"readers", "engine"},
    "matrix": {"network", "engine", "writers"},
    "compare": {"readers", "network", "writers"},
    "bench": {"network", "engine", "matrix", "writers"},
    "cli": {"network", "matrix", "writers", "compare", "bench"},
}


def imports(folder):
    for path in (PACKAGE / folder).glob("**/*.py" if folder else "[!_]*.py"):
        home = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), home)
                yield from ((path.name, [*module.split("."), alias.name]) for alias in node.names)


def test_every_folder_has_a_rule():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT) - {""}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_between_folders(folder):
    barred = set(MAY_IMPORT) - MAY_IMPORT[folder] - {folder}
    assert [(file, name) for file, name in imports(folder) if name[0] == "odsp_cli" and barred & set(name[1:2])] == []


@pytest.mark.parametrize("folder", sorted(set(MAY_IMPORT) - {"cli"}))
def test_only_the_command_line_shows_anything_and_the_engine_sees_only_arrays(folder):
    barred = {"click", "rich"} | ({"pandas", "pyarrow", "networkx"} if folder == "engine" else set())
    assert [(file, name) for file, name in imports(folder) if name[0] in barred] == []
