"""Each fault is made in an installed copy, which then qualifies itself in a process of its own."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from base64 import urlsafe_b64encode
from pathlib import Path

import pytest

import adaptive

INFO = f"adaptive_dose_finding-{adaptive.__version__}.dist-info"
RUN = """
import sys
from adaptive.qualification import running
running.REQUIREMENTS = [each for each in running.REQUIREMENTS if each.number in sys.argv[1:]]
running._DOCUMENTS *= "documents" in sys.argv
running.qualify("out")
"""


def describe(folder, name, version, *fields):
    (info := folder / f"{name.replace('-', '_')}-{version}.dist-info").mkdir(exist_ok=True)
    (info / "METADATA").write_text(
        "\n".join(["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}", *fields])
    )


@pytest.fixture
def site(tmp_path):
    """Laid out as pip would, with the RECORD of the wheel format."""
    site, lines = tmp_path / "site", []
    shutil.copytree(Path(adaptive.__file__).parent, site / "adaptive", ignore=shutil.ignore_patterns("__pycache__"))
    for path in filter(Path.is_file, site.rglob("*")):
        digest = urlsafe_b64encode(hashlib.sha256(path.read_bytes()).digest()).decode().rstrip("=")
        lines.append(f"{path.relative_to(site).as_posix()},sha256={digest},{path.stat().st_size}\n")
    needs = ["Requires-Python: >=3.11", "Requires-Dist: jinja2>=3.1", "Requires-Dist: absent; extra == 'test'"]
    describe(site, "adaptive-dose-finding", adaptive.__version__, *needs)
    (site / INFO / "RECORD").write_text("".join([*lines, f"{INFO}/RECORD,,\n"]))
    return site


def qualified(site, *arguments):
    """The JSON, and what was observed wrongly or remarked, by requirement."""
    shutil.rmtree(site.parent / "out", ignore_errors=True)
    command = [sys.executable, "-c", RUN, *arguments]
    subprocess.run(command, cwd=site.parent, env=os.environ | {"PYTHONPATH": str(site)}, check=True)
    found = json.loads((site.parent / "out" / "qualification.json").read_text())
    assert Path(found["environment"]["location"]) == site.resolve() / "adaptive"
    failed = (each for each in found["requirements"] if each["result"] != "passed")
    return found, {
        each["number"]: {seen["what"]: seen["observed"] for seen in each["observations"] if not seen["passed"]}
        or each["remark"]
        for each in failed
    }


def test_changed_missing_and_added_files_are_named_and_change_the_digest(site):
    sound, faults = qualified(site, "IQ-1", "IQ-2", "IQ-3")
    assert (sound["passed"], faults) == (True, {})
    with (site / "adaptive/allocation/shares.py").open("a") as file:
        file.write("\n")
    (site / "adaptive/web/templates/patient.html").unlink()
    (site / "adaptive/models/left_over.py").touch()
    found, faults = qualified(site, "IQ-3")
    assert not found["passed"]
    assert faults["IQ-3"] == {
        "Changed files": "allocation/shares.py",
        "Missing files": "web/templates/patient.html",
        "Files that were not installed": "models/left_over.py",
    }
    assert found["environment"]["digest"] != sound["environment"]["digest"]


def test_wrong_versions_fail(site):
    needs = ["Requires-Python: >=4", "Requires-Dist: jinja2>=3.1", "Requires-Dist: absent"]
    shutil.rmtree(site / INFO)
    describe(site, "adaptive-dose-finding", "0.0.1", *needs)
    describe(site, "jinja2", "2.11.3", "Requires-Dist: numpy<1")
    _, faults = qualified(site, "IQ-1", "IQ-2")
    assert list(faults["IQ-1"]) == ["Python", "The running package's version"]
    assert faults["IQ-2"].pop("Their own requirements that are not met").startswith("jinja2 needs numpy<1, which is 2")
    assert faults["IQ-2"] == {"jinja2": "2.11.3", "absent": "not installed"}


def test_an_installed_copy_with_no_record_fails(site):
    (site / INFO / "RECORD").unlink()
    assert qualified(site, "IQ-3")[1]["IQ-3"]["Files in the installer's record"] == "0"
    shutil.rmtree(site / INFO)
    found, faults = qualified(site, "IQ-3")
    assert not found["passed"]
    assert "no record of its installation" in faults["IQ-3"]


def test_without_numpy_the_checks_fail_and_the_json_says_why(site):
    (site / "numpy.py").write_text("raise ImportError('built for another processor')")
    found, faults = qualified(site, "IQ-3", "OQ-1", "PQ-1", "documents")
    assert not found["passed"]
    assert list(faults) == ["OQ-1", "PQ-1", "IQ-0"]
    assert "built for another processor" in faults["OQ-1"]
