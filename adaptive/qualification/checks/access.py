"""Who can get in, and what each may see."""

import re
from collections.abc import Iterator

from adaptive.conduct.accounts import ROLES
from adaptive.errors import counted
from adaptive.qualification.bench import Bench
from adaptive.qualification.browser import Browser, Page
from adaptive.qualification.observations import Observations, none, refused, same, says
from adaptive.qualification.script import ADMINISTRATOR, DOSES, Patient, Script

_SIGN_IN = "/sign-in"
_UNBLINDED = ("statistician", "validator", "dmc")
# Written from the manual, and never read from the pages' own marks.
_PAGES = {
    "/randomise": ("investigator",),
    "/patients": ("investigator",),
    "/patients/1": ("investigator",),
    "/patients/1/prescription": ("investigator",),
    "/patients/1/reading": ("investigator",),
    "/patients/1/event": ("investigator",),
    "/patients/1/withdraw": ("investigator",),
    "/patients/1/emergency": ("investigator",),
    "/queries": ("investigator", "statistician"),
    "/pharmacy": ("pharmacist",),
    "/pharmacy/list": ("pharmacist",),
    "/pharmacy/stock": ("pharmacist",),
    "/protocol": ("statistician",),
    "/sites/new": ("statistician",),
    "/amendments/new": ("statistician",),
    "/load": ("statistician",),
    "/adapt": ("statistician",),
    "/proposal": _UNBLINDED,
    "/reports/open": ("investigator", *_UNBLINDED),
    "/reports/closed": _UNBLINDED,
    "/checks": ("validator",),
    "/decisions": ("dmc",),
}
_ACTIONS = {
    "/pharmacy/dispense": ("pharmacist",),
    "/reports/closed/new": ("statistician",),
    "/amendments/propose": ("statistician",),
    "/amendments/decision": ("statistician", "dmc"),
    "/sites/close": ("statistician",),
    "/lock": ("statistician",),
    "/reports/final": ("statistician",),
    "/checks/verify": ("validator",),
    "/checks/validate": ("validator",),
    "/proposal/decision": ("dmc",),
}


def signing_in(bench: Bench) -> Observations:
    script = bench.script
    stranger = Browser(script.app)
    reached = (path for path in _PAGES if stranger.open(path).path != _SIGN_IN)
    yield none(f"Of {len(_PAGES)} pages, those open without signing in", reached)
    visitor = script.new_account("Visitor", "validator")
    yield says("A wrong password", "the password is wrong", visitor.sign_in(password="not the password").text)
    yield same("The right one leads to", "/", visitor.sign_in().path)
    yield same("Status of a form sent without its token", 400, visitor.send("/checks/verify").status)
    script.trial.disable_account(visitor.name, user=ADMINISTRATOR)
    yield same("Once the account is disabled, its pages lead to", _SIGN_IN, visitor.open("/checks").path)
    yield says("Signing in again", "the account is disabled", visitor.sign_in().text)
    stored = (script.trial.folder / "trial.sqlite").read_bytes()
    yield same("The trial's file holds the password", False, visitor.password.encode() in stored)


def roles(bench: Bench) -> Observations:
    script = bench.script
    script.enrol_to(1)
    for role in ROLES:
        own = [path for path in _PAGES if role in _PAGES[path]]
        others = [path for path, allowed in (_PAGES | _ACTIONS).items() if role not in allowed]
        pages = {path: script[role].open(path) for path in own}
        shut = (path for path in own if (pages[path].status, pages[path].path) != (200, path))
        yield none(f"{role}: of {counted(len(own), 'page')} allowed, those that don't open", shut)
        yield none(f"{role}: of {len(others)} others, those not refused", _not_refused(script, role, others))


def _not_refused(script: Script, role: str, paths: list[str]) -> Iterator[str]:
    routes = script.app.url_map.bind("localhost")
    for path in paths:
        answers = [script[role].open(path).status] if path in _PAGES else []
        answers += [script[role].send(path).status] if routes.test(path, "POST") else []
        if set(answers) != {403}:
            yield path


def sites(bench: Bench) -> Observations:
    script = bench.script
    script.enrol_to(2)
    own, other = script.patients[:2]
    north = script["North investigator"]
    pages = north.everything_linked()
    yield same("North's list has North's patient", True, own.id in pages["/patients"].text)
    names = [name for each in script.patients if each.site == other.site for name in (each.id, each.code)]
    telling = (path for path, page in pages.items() if any(name in page.source for name in names))
    yield none(f"Of North's {len(pages)} pages, those with a South patient", telling)
    yield none("Those that don't open", (path for path, page in pages.items() if page.status != 200))
    yield same("Status of a South patient's page at North", 404, north.open(other.page).status)
    page = script["pharmacist"].submit("/pharmacy", code=other.code)
    yield same("North's pharmacy is refused her code", True, page.status == 422 and other.id not in page.text)
    script["statistician"].submit("/sites/close?site=South", reason="To check that it can't randomise")
    late = Patient(900)
    yield refused(
        "Randomising at a closed site",
        "South is not open",
        lambda: script.trial.randomise(late.id, late.readings, site=late.site, user=ADMINISTRATOR),
    )
    yield says(
        "Opening it again", "South is open", script["statistician"].submit("/sites/open?site=South", rate="").text
    )


def blinding(bench: Bench) -> Observations:
    script = bench.script
    shares = [f"{share:.3f}" for share in script.second_fit(DOSES).next_probabilities(1 / 3)[1][1:]]
    secrets = [*(f"{dose:g}" for dose in DOSES[1:]), "Placebo", *shares]
    yield same(
        "What the search finds on the committee's page", secrets, _found(secrets, script["dmc"].open("/proposal"))
    )
    for role, hidden in (("investigator", secrets), ("pharmacist", shares)):
        pages = script[role].everything_linked()
        told = (f"{path} has {', '.join(found)}" for path in pages if (found := _found(hidden, pages[path])))
        what = "a dose or a probability" if hidden is secrets else "a probability"
        yield none(f"Of the {role}'s {len(pages)} pages, those with {what}", told)
    script.trial.export(path := bench.scratch / "blinded.csv", user=ADMINISTRATOR)
    yield none("Doses in the blinded export", _words_in(secrets, path.read_text(encoding="utf-8")))
    yield none(
        "Doses in the blinded audit trail", _words_in(secrets, " ".join(each.what for each in script.trial.audit()))
    )


def _found(secrets: list[str], page: Page) -> list[str]:
    return _words_in(secrets, page.source)


def _words_in(words: list[str], text: str) -> list[str]:
    return [word for word in words if re.search(rf"(?<![\w.+/]){re.escape(word)}(?![\d+/])", text, re.IGNORECASE)]
