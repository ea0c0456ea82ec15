import json
import shutil
from pathlib import Path

import pytest

RELEASE = Path(__file__).with_name("8f72c51")


@pytest.fixture
def pinned():
    """What the release gave, by the name of its record."""
    return lambda name: json.loads((RELEASE / f"{name}.json").read_text())


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Works in a fresh copy of the files that the release stored."""
    shutil.unpack_archive(RELEASE / "stored.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
