"""The whole way in a real browser."""

import io

import pytest
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

import adaptive
from tests.conduct.support import exported, state_of
from tests.web.browser import CHROMIUM, QUIET, Browser, needs_chromium
from tests.web.support import serving

pytestmark = pytest.mark.slow


@needs_chromium
def test_from_randomising_to_an_approved_adaptation(tmp_path):
    adaptive.rehearse(tmp_path, until=14)
    with serving(tmp_path, "--rehearse") as (address, passwords), sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page(
            viewport={"width": 360, "height": 640}
        )
        browser, trial = Browser(page, address, passwords), adaptive.Trial(tmp_path)
        browser.sign_in("investigator")
        browser.look("home")
        browser.press("Randomise", "link")
        browser.press("Continue")
        browser.look("mistake")
        for name in ("015", "016"):
            browser.enter_patient(name)
            browser.look("confirm")
            page.get_by_role("button", name="Confirm and randomise").dblclick()
            code = page.locator("#code").inner_text()
            page.reload()
        browser.look("prescription")
        assert (trial.status().randomised, trial.status().adaptation_due) == (16, True)
        page.evaluate("() => { window.print = () => document.title = 'printed' }")
        page.get_by_role("button", name="Print").click()
        expect(page).to_have_title("printed")
        (printed,) = PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
        assert (code in "".join(printed.extract_text().split()), "Sign out" in printed.extract_text()) == (True, False)

        for number, cycle, value in [
            (number, cycle, 40 + 3 * number + cycle) for number in (13, 14, 15, 16) for cycle in (2, 3)
        ]:
            page.goto(f"{address}/patients/{number}/reading")
            page.get_by_label(f"Treatment cycle {cycle}").check()
            browser.type("Value", str(value))
            browser.press("Save")
        browser.look("patient")
        for path in (
            "patients",
            "queries",
            *(f"patients/16/{page}" for page in ("reading", "event", "withdraw", "emergency")),
        ):
            page.goto(f"{address}/{path}")
            browser.look(path.split("/")[-1])

        browser.sign_in("pharmacist")
        browser.press("Look up a code", "link")
        browser.type("Medication code", code)
        browser.press("Look it up")
        dose = exported(trial)["dose"][15]
        expect(page.locator("#dose")).to_have_text(f"{dose:g} mg/day" if dose else "Placebo")
        browser.look("dispense")
        browser.press("Record dispensing")

        browser.sign_in("statistician")
        for link in ("Load data", "Closed reports", "Adapt"):
            browser.press(link, "link")
            browser.look(link.split()[0].lower())
        browser.press("Make a proposal")
        assert page.locator("img").evaluate("image => image.naturalWidth > 0")

        browser.sign_in("dmc")
        browser.press("Other decisions", "link")
        browser.look("decisions")
        browser.press("Proposal", "link")
        browser.look("proposal")
        browser.type("Approve", " ")
        browser.press("Record the decision")
        expect(page.get_by_role("status")).to_contain_text("Proposal 1 is approved")

        browser.sign_in("investigator")
        browser.enter_patient("017")
        browser.press("Confirm and randomise")

        browser.sign_in("validator")
        browser.press("Checks", "link")
        browser.press("Verify")
        expect(page.get_by_role("status")).to_contain_text("PASSED: 17 allocations and 1 adaptation")
        browser.look("checks")
    state = state_of(trial)
    assert (state.patient("017").phase, state.proposals[0].details["held"], len(state.patient("016").dispensed)) == (
        2,
        False,
        1,
    )
    assert state.outcome(state.patient("016")) == 90.5 - 78.25
    assert browser.complaints == []
