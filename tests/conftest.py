import csv
import io
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))

    def costs(self, column="cost"):
        return {(row["origin"], row["destination"]): float(row[column]) if row[column] else None for row in self.rows}


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("ODSP_TEST_DATA")
    if not folder:
        pytest.skip("ODSP_TEST_DATA does not name the folder of real networks")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).resolve().parent.parent / "examples"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Saves a file in an empty current folder, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def save(name, content):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return save


@pytest.fixture
def odsp(write):
    """Runs the command in this process, in an empty current folder."""
    from odsp_cli.cli.app import app

    def run(*arguments, stdin=b""):
        try:
            runner = CliRunner(mix_stderr=False)
        except TypeError:  # From click 8.2 the streams are always apart.
            runner = CliRunner()
        result = runner.invoke(app, list(map(str, arguments)), input=stdin, catch_exceptions=False, prog_name="odsp")
        return Done(result.exit_code, result.stdout_bytes.decode(errors="replace"), result.stderr)

    return run
