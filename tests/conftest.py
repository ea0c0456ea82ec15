import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import adaptive
from adaptive.cli import main
from tests.support import DEXFEM, TRUTHS

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Public data and expected values, which are kept beside the project and not in it."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the reference data in ../shared are not here")
    return folder


@pytest.fixture(scope="session")
def dexfem():
    return adaptive.load_design(DEXFEM)


@pytest.fixture(scope="session")
def truths():
    return {scenario.name: scenario for scenario in adaptive.load_scenarios(TRUTHS)}


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def words(self):
        """The output without its line wrapping."""
        return " ".join(self.out.split())


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["adaptive", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def at_terminal(tmp_path):
    """Runs the command on a pseudo-terminal, types an answer, and gives its status and all that was shown."""
    pty = pytest.importorskip("pty")

    def run(answer, *arguments):
        ours, theirs = pty.openpty()
        command, shown = [sys.executable, "-m", "adaptive", *map(str, arguments)], b""
        with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, cwd=tmp_path) as process:
            os.close(theirs)
            os.write(ours, f"{answer}\n".encode())
            with suppress(OSError):  # how Linux says that the other end has closed
                while part := os.read(ours, 4096):
                    shown += part
        os.close(ours)
        return Run(process.returncode, re.sub(r"\x1b\[[\d;]*m", "", shown.decode()), "")

    return run


@pytest.fixture
def write(tmp_path):
    """Saves text or bytes and returns the path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
