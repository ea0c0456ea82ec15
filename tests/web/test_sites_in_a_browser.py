"""A stratified trial at three sites, from set-up to the final report, in a real browser."""

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import adaptive
from tests.conduct.support import exported
from tests.web.browser import CHROMIUM, QUIET, Browser, needs_chromium
from tests.web.sites import AMENDED_FILE, SITES, add_staff, design_in
from tests.web.support import PASSWORD, serving

pytestmark = pytest.mark.slow
AGES = ("under 40", "40 or over")


class QuickBrowser(Browser):
    def reach(self, target):
        """The other tests show that the Tab key gets there."""
        target.focus()


def randomise_at_each_site(browser, numbers):
    page = browser.page
    for place, site in enumerate(SITES):
        browser.sign_in(f"investigator {site}")
        for number in numbers:
            page.goto(f"{browser.address}/randomise")
            page.get_by_label("Patient ID").fill(f"{site}-{number}")
            page.get_by_label("reading 1").fill(str(60 + 5 * number + place))
            page.get_by_label("reading 2").fill("74.5")
            page.get_by_label(AGES[number % 2]).check()
            page.get_by_label("She has given consent").check()
            browser.look("sites-randomise")
            browser.press("Continue")
            browser.look("sites-confirm")
            browser.press("Confirm and randomise")
            expect(page.locator(".prescription")).to_contain_text(f"Site{site}Age{AGES[number % 2]}")
        browser.look("sites-prescription")
        browser.press("Her page", "link")
        browser.look("sites-patient")
        browser.press("Patients", "link")
        expect(page.locator("tbody a")).to_have_text([f"{site}-{number}" for number in range(numbers[-1], 0, -1)])
    browser.press("Home", "link")
    browser.look("sites-home")


def load_outcomes(browser, path, each):
    rows = [(f"{site}-{n}", (n * 7 + len(site)) % 11 * 4 - 25) for site in SITES for n in range(1, each + 1)]
    pd.DataFrame(rows, columns=["patient", "change"]).to_csv(path, index=False)
    browser.sign_in("statistician")
    browser.press("Load data", "link")
    browser.page.get_by_label("Data file").set_input_files(path)
    browser.press("Load")


def to_protocol(browser):
    browser.press("Home", "link")
    browser.press("Sites, amendments and the lock", "link")


def sign(browser, button):
    browser.page.get_by_label("Your password").fill(PASSWORD)
    browser.press(button)


@needs_chromium
def test_from_set_up_through_a_new_dose_to_the_final_report(tmp_path):
    trial = adaptive.init_trial(tmp_path / "trial", design_in(tmp_path), user="admin", rehearsal=True, seed=2)
    add_staff(trial)
    trial.require(signatures=True, user="admin")
    with serving(trial.folder) as (address, _), sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page(
            viewport={"width": 360, "height": 640}
        )
        browser = QuickBrowser(page, address, {account.name: PASSWORD for account in trial.accounts()})
        browser.sign_in("statistician")
        to_protocol(browser)
        for site in SITES:
            browser.look("sites-protocol")
            browser.press(f"Open {site}", "link")
            browser.look("sites-open")
            browser.press("Open the site")

        randomise_at_each_site(browser, (1, 2))
        load_outcomes(browser, tmp_path / "outcomes.csv", 2)
        browser.press("Adapt", "link")
        browser.press("Make a proposal")
        to_protocol(browser)
        browser.press("Amend the design", "link")
        page.get_by_label("Design file").set_input_files(design_in(tmp_path, AMENDED_FILE))
        page.get_by_label("Reason").fill("A dose between the two")
        browser.look("sites-upload")
        browser.press("Show the difference")
        expect(page.locator(".changes")).to_contain_text("0.83")
        browser.look("sites-difference")
        sign(browser, "Propose the amendment")

        browser.sign_in("dmc")
        for link in ("Proposal", "Amendments"):
            browser.press(link, "link")
            page.get_by_label("Approve").check()
            browser.look(f"sites-{link.lower()}")
            sign(browser, "Record the decision")
            expect(page.get_by_role("status")).to_contain_text("1 is approved, and in force")

        randomise_at_each_site(browser, (3, 4))
        load_outcomes(browser, tmp_path / "outcomes.csv", 4)
        to_protocol(browser)
        browser.press("Lock the trial", "link")
        expect(page.locator("main")).to_contain_text("The final analysis has 12 of 12 patients.")
        browser.look("sites-lock")
        sign(browser, "Lock the trial")
        browser.press("The final report", "link")
        page.get_by_label("Reruns").fill("20")
        page.get_by_label("A quick draft").check()
        browser.look("sites-final")
        browser.press("Produce the final report")
        for _ in range(1200):
            if not page.get_by_text("A report is being made").count():
                break
            page.wait_for_timeout(500)
            page.reload()
        browser.look("sites-reports")
        expect(page.get_by_role("alert")).to_have_count(0)
        page.get_by_role("link", name="final-").click()
        for words in ("Final report", "A dose between the two", "0.83", *SITES):
            expect(page.locator("body")).to_contain_text(words)

        page.goto(address)
        browser.sign_in("validator")
        browser.press("Checks", "link")
        browser.press("Verify")
        expect(page.get_by_role("status")).to_contain_text("PASSED: 12 allocations and 1 adaptation")
    rows = exported(trial)
    assert rows.groupby(["site", "age"]).size().tolist() == [2] * 6
    assert (0.83 in set(rows.dose[:6]), 0.83 in set(rows.dose[6:])) == (False, True)
    assert browser.complaints == []
