"""Kernels in a fresh process: loaded from the cache, or compiled again where it is damaged."""

import os
import subprocess
import sys

SCRIPT = """
import sys
from odsp_cli.engine.graph import degrees, ids
print(degrees(3, ids([2, 0, 2])).tolist(), "compiled" if "numba.np.linalg" in sys.modules else "loaded")
"""


def test_a_cached_kernel_loads_without_the_compiler_and_a_damaged_one_is_replaced(tmp_path):
    def run():
        environment = {**os.environ, "ODSP_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, encoding="utf-8").strip()

    assert run() == "[1, 0, 2] compiled"
    (entry,) = tmp_path.rglob("*.kernel")
    entry.write_bytes(entry.read_bytes()[:100])
    assert run() == "[1, 0, 2] compiled"
    assert run() == "[1, 0, 2] loaded"
