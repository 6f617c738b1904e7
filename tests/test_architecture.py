"""The rules of docs/architecture.md."""

import ast
import subprocess
import sys
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import odsp_cli

PACKAGE = Path(odsp_cli.__file__).parent
# A package may import those in the layers before its own, and no other.
LAYERS = [
    {"core"},
    {"engine", "geometry"},
    {"readers"},
    {"expressions", "writers"},
    {"network"},
    {"zones", "comparison", "generate"},
    {"prepared", "skims", "diagnostics"},
    {"accessibility", "assignment", "routes"},
    {"api"},
    {"bench"},
    {"cli"},
]
PACKAGES = sorted(set().union(*LAYERS))


def syntax_nodes(package):
    for path in (PACKAGE / package).glob("**/*.py"):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imports(package):
    for path, node in syntax_nodes(package):
        if isinstance(node, ast.Import):
            yield from ((path.name, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
            module = resolve_name("." * node.level + (node.module or ""), home)
            yield from ((path.name, [*module.split("."), alias.name]) for alias in node.names)


def test_every_package_has_a_layer_and_tests():
    assert sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")) == PACKAGES
    assert [name for name in PACKAGES if not list((Path(__file__).parent / name).glob("**/test_*.py"))] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_nothing_imports_upward(package):
    layer = next(at for at, names in enumerate(LAYERS) if package in names)
    barred = set().union(*LAYERS[layer:]) - {package}
    assert [(file, name) for file, name in imports(package) if name[0] == "odsp_cli" and barred & set(name[1:2])] == []


@pytest.mark.parametrize("package", sorted(set(PACKAGES) - {"cli"}))
def test_only_the_command_line_shows_anything_and_the_engine_sees_only_arrays(package):
    barred = {"click", "rich"} | ({"pandas", "pyarrow", "networkx"} if package == "engine" else set())
    assert [(file, name) for file, name in imports(package) if name[0] in barred] == []


def test_the_commands_use_no_private_attribute():
    private = [
        (path.name, ast.unparse(node))
        for path, node in syntax_nodes("cli")
        if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__")
    ]
    assert [(file, text) for file, text in private if not text.startswith(("self._", "os._exit"))] == []


def test_no_two_classes_share_a_name():
    classes = [node for package in PACKAGES for _, node in syntax_nodes(package) if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(node.name.lstrip("_") for node in classes).items() if count > 1] == []


def test_no_package_hides_a_public_function():
    assert set(PACKAGES) & set(odsp_cli.__all__) == set()


@pytest.mark.parametrize("module", ["cli.app", "api.network", "api.diff"])
def test_what_solves_nothing_does_not_import_numba(module):
    script = f"import sys, odsp_cli.{module}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
