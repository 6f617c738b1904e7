"""Commands that solve nothing use the array types too, and must not pay for importing Numba."""

import subprocess
import sys


def test_importing_the_array_types_does_not_import_numba():
    script = "import sys, odsp_cli.core.arrays; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], encoding="utf-8").split()
    assert "numpy" in imported
    assert not {"numba", "llvmlite"} & set(imported)
