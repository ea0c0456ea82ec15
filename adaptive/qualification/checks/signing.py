"""What a trial may require besides the password at sign-in."""

import re

from adaptive.qualification.bench import Bench
from adaptive.qualification.browser import Browser, app_code
from adaptive.qualification.observations import Observations, refused, same, says
from adaptive.qualification.script import ADMINISTRATOR


def second_factor(bench: Bench) -> Observations:
    script, earlier = bench.script, bench.script["North investigator"]
    script.trial.require(second_factor=True, user=ADMINISTRATOR)
    script.signed_in.clear()
    yield same("A login from before it was required leads to", "/sign-in", earlier.open("/patients").path)
    nurse = script.new_account("Night nurse", "investigator", "North")
    page = nurse.sign_in()
    key = page.element("key")
    recovery = re.findall(r"\b\w{4}(?:-\w{4}){4}\b", nurse.submit(page, code=app_code(key)).text)
    yield same("Recovery codes given with the app's key", 10, len(recovery))

    def gets_in(code: str) -> bool:
        browser = Browser(script.app, nurse.name, nurse.password)
        page = browser.sign_in()
        if code:
            browser.submit(page, code=code)
        return browser.open("/patients").path == "/patients"

    following = app_code(key, 30)
    yield same("She gets in with the password alone", False, gets_in(""))
    yield same("With the app's code of an hour ago", False, gets_in(app_code(key, -3600)))
    yield same("With its next code", True, gets_in(following))
    yield same("With that code again", False, gets_in(following))
    yield same("With a recovery code", True, gets_in(recovery[0]))
    yield same("With that one again", False, gets_in(recovery[0]))


def signatures(bench: Bench) -> Observations:
    script, trial, committee = bench.script, bench.script.trial, bench.script["dmc"]
    trial.require(signatures=True, user=ADMINISTRATOR)
    script["statistician"].submit("/adapt", reason="The committee asked for another look")
    yield refused("Approving with no password", "sign", lambda: trial.approve(user=committee.name))
    page = committee.submit("/proposal", verdict="approve", password="not the password")
    yield says("With a wrong one", "The password is wrong", page.refusal)
    yield same("The proposal meanwhile", "pending", trial.proposal(user=ADMINISTRATOR).fate)
    page = committee.submit("/proposal", verdict="approve", password=committee.password)
    yield says("With the right one", "approved, and in force", page.text)
    signed = [each for each in trial.audit(user=ADMINISTRATOR, unblinded=True) if each.action == "signature"]
    meant = [[committee.name, "I approve this proposal"]]
    yield same("Signatures in the trail: who, and meaning", meant, [[each.user, each.reason] for each in signed])
