"""A check passes on the product as it is, and fails once the product is made wrong."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest

from adaptive.analysis import files
from adaptive.conduct import enrolment, verification
from adaptive.qualification import installed, script
from adaptive.qualification.checks import installation
from adaptive.qualification.observations import near
from adaptive.web import site
from adaptive.web.pages import committee


def test_an_engine_with_a_slightly_wrong_prior_fails(run_checks, monkeypatch):
    assert run_checks("OQ-2").outcome == run_checks("OQ-4").outcome == "passed"
    right = files.analyse_data
    monkeypatch.setattr(
        files,
        "analyse_data",
        lambda design, *rest, **more: right(design.changed({"model.slope_sd": 0.31}), *rest, **more),
    )
    for number in ("OQ-2", "OQ-4"):
        found = run_checks(number)
        assert (found.outcome, found.remark) == ("failed", "")


@pytest.mark.parametrize("value", [None, np.nan, np.inf, 1.2])
def test_no_number_passes_by_being_absent(value):
    assert not near("It", 1, value, 0.1).passed


def test_a_library_that_stands_in_for_the_installed_one_fails(monkeypatch, write):
    monkeypatch.setattr(installed, "PACKAGE", write("", "unused").parent)
    monkeypatch.setattr(installed, "declared", lambda: installed.Declared(None, "", ["numpy", "xlrd", "segno"], None))
    monkeypatch.setitem(sys.modules, "xlrd", re)
    assert [each.observed for each in installation.imports(None)] == ["none", "xlrd", "none"]
    monkeypatch.setitem(sys.modules, "segno", None)
    assert next(installation.imports(None)).observed.startswith("segno (ModuleNotFoundError")


def test_a_page_opened_to_the_wrong_role_fails(run_checks, monkeypatch):
    monkeypatch.setattr(committee.proposal, "roles", ("statistician", "validator", "investigator"))
    monkeypatch.setattr(committee.review, "roles", ("dmc", "statistician"))
    found = run_checks("PQ-3")
    assert [(each.what.split(":")[0], each.observed) for each in found.observations if not each.passed] == [
        ("investigator", "/proposal"),
        ("statistician", "/proposal/decision"),
        ("dmc", "/proposal"),
    ]


def test_staff_who_can_see_another_site_fail(run_checks, monkeypatch):
    assert run_checks("PQ-4").outcome == "passed"
    monkeypatch.setattr(site.Trial, "_at_site", lambda trial, _: trial)
    faults = " ".join(run_checks("PQ-4").faults)
    assert "Status of a South patient's page at North: expected 404; observed 200" in faults
    assert "those with a South patient: expected none; observed /patients" in faults


def test_a_verify_that_recomputes_nothing_fails(run_checks, monkeypatch):
    right = verification.verify

    def lenient(folder, head=None):
        found = right(folder, head)
        return found if "hash" in (found.mismatch or "") else replace(found, ok=True, mismatch=None)

    monkeypatch.setattr(verification, "verify", lenient)
    wrong = [each.what for each in run_checks("PQ-17").observations if not each.passed]
    assert [what.split(",")[0] for what in wrong] == ["An entry is removed", "An arm is changed", "The end is cut off"]


@pytest.mark.slow
def test_blocks_that_ignore_the_site_fail(run_checks, monkeypatch):
    right = enrolment.listed_arm
    monkeypatch.setattr(enrolment, "listed_arm", lambda state, sequence, *_: right(state, sequence))
    found = run_checks("PQ-5")
    assert (found.outcome, found.remark) == ("failed", "")


@pytest.mark.slow
def test_a_dose_on_a_blinded_page_fails(run_checks, monkeypatch):
    monkeypatch.setattr(script.Script, "__init__", leaking(script.Script.__init__))
    (fault,) = run_checks("PQ-7", "PQ-8", "PQ-9").faults
    assert fault.endswith("those with a dose or a probability: expected none; observed /patients/5 has 1.93.")


def leaking(start):
    def started(self, folder):
        from flask import request

        start(self, folder)

        @self.app.after_request
        def leak(response):
            response.data += b"<!-- 1.93 -->" * (request.path == "/patients/5")
            return response

    return started
