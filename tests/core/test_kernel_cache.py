"""The kernel cache never loads stale or damaged machine code, and reports each compilation as an event."""

import ast
import importlib
import os
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import odsp_cli
from odsp_cli.core.kernel_cache import kernel_sources

PACKAGE = Path(odsp_cli.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in PACKAGE.rglob("*.py")
}

# A kernel that calls a step in a second module, which reads a constant from a third.
TINY_MODULES = {
    "tiny_constant": "FACTOR = 2\n",
    "tiny_step": """
from odsp_cli.core.jit import step
from odsp_cli.tiny_constant import FACTOR
@step
def scale(x):
    return FACTOR * x
""",
    "tiny_kernel": """
from odsp_cli.core.jit import kernel
from odsp_cli.tiny_step import scale
@kernel
def compute(x):
    return scale(x) + 1
""",
}
SCRIPT = """
import sys
import odsp_cli
from odsp_cli.core import events

odsp_cli.__path__.append(sys.argv[1])
from odsp_cli.tiny_kernel import compute

class Printer(events.Listener):
    def compiling(self, cached):
        print("compiled" if cached else "uncached")
    def note(self, message):
        print(message)
    warn = note

with events.listening(Printer()):
    print(compute(10), "with the compiler" if "numba.np.linalg" in sys.modules else "without the compiler")
"""


def compiled(result):
    return ["compiled", f"{result} with the compiler"]


def loaded(result):
    return [f"{result} without the compiler"]


@pytest.fixture
def run(tmp_path):
    """Calls the tiny kernel in a new process, and returns the events and the result that it prints."""
    for name, source in TINY_MODULES.items():
        (tmp_path / f"{name}.py").write_text(source, encoding="utf-8")

    def call(cache=tmp_path):
        command = [sys.executable, "-B", "-c", SCRIPT, str(tmp_path)]
        environment = {**os.environ, "ODSP_CACHE_DIR": str(cache)}
        return subprocess.check_output(command, env=environment, encoding="utf-8").splitlines()

    return call


def imported_modules(module):
    """The package's modules that `module` imports at top level, in any form of import statement."""
    names = set()
    for node in ast.parse(SOURCES[module]).body:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names |= {parent, *(f"{parent}.{alias.name}" for alias in node.names)}
    return names & SOURCES.keys()


def test_a_kernels_sources_include_every_module_that_it_imports():
    modules = [name for name, source in SOURCES.items() if re.search("^@kernel", source, re.MULTILINE)]
    assert {name.split(".")[1] for name in modules} >= {"engine", "writers"}
    for module in modules:
        importlib.import_module(module)
        sources = kernel_sources(module)
        assert {module, "odsp_cli.core.jit"} <= sources.keys()
        for name in sources.keys() & SOURCES.keys():
            assert sources[name] == SOURCES[name]
            assert imported_modules(name) <= sources.keys(), (module, name)


def test_a_change_to_any_source_of_a_kernel_recompiles_it(run, tmp_path):
    assert run() == compiled(21)
    assert run() == loaded(21)
    for name, old, new, result in ("tiny_kernel", "+ 1", "+ 5", 25), ("tiny_constant", "2", "3", 35):
        (tmp_path / f"{name}.py").write_text(TINY_MODULES[name].replace(old, new), encoding="utf-8")
        assert run() == compiled(result)


def test_a_damaged_entry_is_rebuilt_and_not_loaded(run, tmp_path):
    assert run() == compiled(21)
    (entry,) = tmp_path.rglob("*.kernel")
    data = entry.read_bytes()
    middle = len(data) // 2
    zeroed = data[: middle - 2048] + bytes(4096) + data[middle + 2048 :]
    assert len(zeroed) == len(data)
    wrong_checksum = bytes(32) + data[32:]  # The other two may fail to load anyway. Only the checksum can reject this.
    for damaged in zeroed, data[:100], wrong_checksum:
        entry.write_bytes(damaged)
        assert run() == compiled(21)
    assert run() == loaded(21)


def test_the_compiling_event_says_when_the_kernel_cannot_be_cached(run, tmp_path):
    not_a_folder = tmp_path / "tiny_kernel.py"
    assert run(cache=not_a_folder) == ["uncached", "21 with the compiler"]


WITHOUT_INTERNALS = """
import numba
import numba.core.caching, numba.core.cpu

numba.njit(lambda: 0)()  # Numba loads what it needs itself, and then the private parts go.
del numba.core.caching.NullCache
numba.core.cpu.CPUTargetOptions, options = object, numba.core.cpu.CPUTargetOptions

from odsp_cli.core.jit import kernel, step
from odsp_cli.engine.lanes import add, filled, new_labels, store

numba.core.cpu.CPUTargetOptions = options

@step
def doubled(lanes):
    return add(lanes, lanes)

@kernel
def fill(labels, extra):
    store(labels, 0, 0, doubled(filled(1.5 if extra is None else extra)))

labels = new_labels(1, 1)
fill(labels, None)
print(labels.sum(), sorted(fill.targetoptions.keys() & {"_nrt", "nogil"}))
"""


def test_kernels_work_without_the_private_parts_of_numba(tmp_path):
    environment = {**os.environ, "ODSP_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_INTERNALS], env=environment, encoding="utf-8")
    assert printed.strip() == "48.0 ['nogil']"
    assert not list(tmp_path.rglob("*.kernel"))


def test_no_code_detects_compilation_by_its_display_text():
    for name, source in SOURCES.items():
        for node in ast.walk(ast.parse(source)):
            is_match = isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("startswith", "match")
            if is_match or isinstance(node, ast.Compare):
                assert not re.search("['\"]compiling", ast.unparse(node), re.IGNORECASE), (name, node.lineno)
