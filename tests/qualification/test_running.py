import hashlib
import json
from importlib import import_module

import pytest
from pypdf import PdfReader

import adaptive
from adaptive.qualification import installed
from adaptive.qualification.checks import installation
from adaptive.qualification.observations import same
from adaptive.qualification.requirements import REQUIREMENTS
from adaptive.qualification.running import qualify
from adaptive.reporting.documents import saving


def saved(folder):
    return json.loads((folder / "qualification.json").read_text())


def pdf_text(folder):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(folder / "qualification.pdf").pages).split())


def test_each_requirement_has_a_number_and_a_check_of_its_own():
    assert (
        len({each.number for each in REQUIREMENTS}) == len({each.check for each in REQUIREMENTS}) == len(REQUIREMENTS)
    )
    for module, function in (each.check.split(".") for each in REQUIREMENTS):
        assert callable(getattr(import_module(f"adaptive.qualification.checks.{module}"), function))


def test_a_report_says_who_what_and_that_it_is_no_certificate_and_is_never_overwritten(cli, only, tmp_path):
    only("IQ-1", "IQ-3", "IQ-5")
    found = cli("qualify", "--out", "out", "--user", "Ann <b>Lee", "--json").json
    out = tmp_path / "out"
    assert found == saved(out)
    assert (found["format"], found["environment"]["version"]) == (1, adaptive.__version__)
    text = pdf_text(out)
    for words in ("Ann <b>Lee", "It is not a certificate", "database is locked", "Quality manager: name"):
        assert words in text
    assert "PASSED. Of 3 requirements, 2 passed, none failed, 1 did not apply. IQ-3 was not checked." in text
    assert "Ann &lt;b&gt;Lee" in (out / "qualification.html").read_text(encoding="utf-8")
    (out / "qualification.json").unlink()
    before, again = installed.file_hashes(out), cli("qualify", "--out", "out")
    assert (again.status, "never overwritten" in again.err) == (2, True)
    assert installed.file_hashes(out) == before


def crashing(_):
    yield same("So far", 1, 1)
    raise OSError("the disk went away")


@pytest.mark.parametrize(
    ("check", "words"),
    [
        (crashing, "OSError: the disk went away"),
        (lambda _: iter(()), "It observed nothing"),
        (lambda _: iter([same("Rows", 1, 2), same("More", 1, 1)]), "Rows: expected 1; observed 2"),
    ],
)
def test_a_failure_gives_status_1_and_a_report(cli, only, monkeypatch, tmp_path, check, words):
    only("IQ-1", "IQ-5", "IQ-6")
    monkeypatch.setattr(installation, "sqlite", check)
    run = cli("qualify", "--out", "out")
    assert (run.status, words in run.words) == (1, True)
    assert [each["result"] for each in saved(tmp_path / "out")["requirements"]] == ["passed", "failed", "passed"]
    text = pdf_text(tmp_path / "out")
    assert "FAILED. Of 3 requirements, 2 passed, 1 failed." in text
    assert "Accepted as evidence" not in text


def test_a_run_that_is_cut_short_leaves_a_failure(only, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    only("IQ-1", "IQ-5")
    with pytest.raises(KeyboardInterrupt):
        qualify(tmp_path, progress=interrupt)
    found = saved(tmp_path)
    assert (found["passed"], found["finished"]) == (False, None)
    assert [each["result"] for each in found["requirements"]] == ["passed", "failed"]


@pytest.mark.parametrize(("broken", "left"), [("pdf", "html"), ("html", "pdf")])
def test_a_form_that_cannot_be_written_fails_the_others(only, monkeypatch, tmp_path, broken, left):
    only("IQ-1")
    monkeypatch.setattr(saving, f"as_{broken}", None)
    found = qualify(tmp_path)
    assert set(found.files) == set(tmp_path.iterdir()) == {tmp_path / f"qualification.{end}" for end in (left, "json")}
    assert not saved(tmp_path)["passed"]
    text = pdf_text(tmp_path) if left == "pdf" else (tmp_path / "qualification.html").read_text(encoding="utf-8")
    assert "IQ-0, Writing this report" in text


@pytest.mark.slow
def test_this_installation_passes(tmp_path):
    found = qualify(tmp_path)
    assert {each.requirement.number: each.faults for each in found.results if each.outcome == "failed"} == {}
    assert found.passed
    text = pdf_text(tmp_path)
    assert all(f"{each.number}. {each.title}: Passed" in text for each in REQUIREMENTS if each.number != "IQ-3")
    assert hashlib.sha256((tmp_path / "evidence" / "final-report.pdf").read_bytes()).hexdigest() in text
