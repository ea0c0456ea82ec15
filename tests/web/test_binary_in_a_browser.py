"""A trial with a binary outcome in a real browser, from its first patient to its final report."""

import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

import adaptive
from adaptive.conduct.accounts import ROLES
from tests.conduct.kinds import design_of, running
from tests.conduct.support import exported, state_of
from tests.web.browser import CHROMIUM, QUIET, Browser, needs_chromium
from tests.web.support import PASSWORD, add_accounts, serving

pytestmark = [needs_chromium, pytest.mark.slow]


def opened(playwright, address):
    chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
    page = chromium.new_page(viewport={"width": 360, "height": 640})
    page.set_default_timeout(300_000)  # the first proposal may have to compile
    return Browser(page, address, dict.fromkeys(ROLES, PASSWORD))


def command(*words):
    subprocess.run([sys.executable, "-m", "adaptive", *map(str, words), "--user", "ann"], check=True)


def enrol_and_follow(browser, numbers):
    """Every third patient responds."""
    page = browser.page
    browser.sign_in("investigator")
    for number in numbers:
        page.goto(f"{browser.address}/randomise")
        browser.type("Patient ID", f"{number:03}")
        browser.type("She has given consent", " ")
        browser.press("Continue")
        browser.look("binary_confirm")
        browser.press("Confirm and randomise")
        page.goto(f"{browser.address}/patients/{number}")
        browser.press("Enter or correct her outcome", "link")
        expect(page.locator("input:checked")).to_have_count(0)
        browser.look("binary_form")
        page.get_by_label("No" if number % 3 else "Yes", exact=True).check()
        browser.press("Save")
        expect(page.get_by_role("status")).to_have_text("Her outcome is saved.")
    browser.look("binary_patient")


def test_a_binary_trial_from_first_patient_to_final_report(tmp_path):
    design = design_of("binary", {"doses": [0, 10, 20], "patients": 15, "allocation.adapt_after": [12]})
    add_accounts(trial := adaptive.init_trial(tmp_path, design, user="ann", rehearsal=True, seed=2))
    with serving(tmp_path) as (address, _), sync_playwright() as playwright:
        browser = opened(playwright, address)
        page = browser.page
        enrol_and_follow(browser, range(1, 13))
        browser.sign_in("statistician")
        browser.press("Adapt", "link")
        browser.press("Make a proposal")
        browser.sign_in("dmc")
        browser.press("Proposal", "link")
        browser.look("binary_proposal")
        expect(page.locator("main")).to_contain_text("Odds ratio")
        expect(page.locator("main")).not_to_contain_text("SD")
        browser.type("Approve", " ")
        browser.press("Record the decision")
        enrol_and_follow(browser, range(13, 16))
        page.goto(address)
        expect(page.get_by_role("heading", level=1)).to_have_text("The trial is at its target")

        command("trial", "lock", tmp_path)
        command("report", "final", tmp_path, "--out", tmp_path / "final.html")
        browser.sign_in("validator")
        browser.press("Checks", "link")
        browser.press("Verify")
        expect(page.get_by_role("status")).to_contain_text("PASSED: 15 allocations and 1 adaptation")
        page.set_content((tmp_path / "final.html").read_text(encoding="utf-8"))
        rows = exported(trial)
        for _, responses in rows.groupby("dose")["response"]:
            expect(page.locator("body")).to_contain_text(f"{responses.sum()}/{len(responses)}")
    assert list(rows["response"]) == [0, 0, 1] * 5
    assert list(rows["phase"]) == [1] * 12 + [2] * 3


@pytest.mark.parametrize("kind", ["count", "time"])
def test_follow_up_is_entered_and_looked_at(tmp_path, kind):
    add_accounts(trial := running(tmp_path, kind, {"allocation.adapt_after": [8]}, days_ago=100))
    with serving(tmp_path) as (address, _), sync_playwright() as playwright:
        browser = opened(playwright, address)
        page = browser.page
        browser.sign_in("investigator")
        for number, length in [*((each, 5 + each) for each in range(1, 9)), (8, 2)]:
            page.goto(f"{address}/patients/{number}")
            browser.look(f"{kind}_patient")
            browser.press("Enter or correct her follow-up", "link")
            if kind == "count":
                browser.type("Number of events", str(number % 4))
                browser.type("Follow-up (weeks)", str(length))
            else:
                browser.type("last contact (days)", str(7 * length))
                page.get_by_label("Yes, at" if number % 2 else "No, free").check()
            browser.press("Save")
        expect(page.get_by_role("alert")).to_contain_text("This would change her stored outcome")
        browser.look(f"{kind}_form")
        for path in ("patients", ""):
            page.goto(f"{address}/{path}")
            browser.look(f"{kind}_{path or 'home'}")
        browser.sign_in("statistician")
        browser.press("Adapt", "link")
        browser.look(f"{kind}_adapt")
        browser.press("Make a proposal")
        if kind == "time":
            browser.look("time_stale")
            browser.press("Adapt all the same")
        browser.look(f"{kind}_proposal")
    snapshot = state_of(trial).pending.details["snapshot"]
    assert snapshot["outcomes"] == [number % (4 if kind == "count" else 2) for number in range(1, 9)]
    assert snapshot["exposure"] == pytest.approx([weeks * 7 * 12 / 365.25 for weeks in range(6, 14)])
