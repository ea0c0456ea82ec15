"""Every page and every route of the API, as every role and site."""

from datetime import date

import pandas as pd
import pytest

from adaptive.conduct.accounts import ROLES
from adaptive.conduct.state import State
from adaptive.conduct.tokens import TOKEN_ROLES
from adaptive.web.access import allow
from tests.conduct.support import state_of
from tests.conduct.visits import CYCLES
from tests.web.sites import PATIENTS, SITES, STAFF, at_sites
from tests.web.walk import OVERSEERS, Target, Walk

pytestmark = pytest.mark.slow


@pytest.fixture
def walk(site_of, tmp_path, monkeypatch):
    """Each site has an overdue visit, a query, events and two deviations. The trial is adapted and amended."""
    trial = at_sites(tmp_path, {"visits": CYCLES, "patients": 30})
    trial.adapt(user="stat")
    trial.approve(user="chair")
    trial.propose_amendment(trial.design.changed({"doses": (0, 0.37, 0.83, 1.93)}), user="stat", reason="A new dose")
    trial.approve_amendment(user="chair")
    trial.adapt(user="stat", reason="Since the amendment")
    (trial.folder / "reports").mkdir()
    (trial.folder / "reports" / "closed-1.html").write_text("UNBLINDED: the probabilities of 0.37 and placebo")
    targets, secrets, today = {}, {}, date.today()
    for site, names in PATIENTS.items():
        event = {"patient": names[1], "event id": f"E{site}", "term": f"Rash of {site}", "serious": "yes"}
        queried = event | {"patient": names[0], "event id": "E0", "onset": "2001-01-01"}
        trial.load(pd.DataFrame([event, queried]), user="stat", reason="As in her notes")
        about = {"user": "nurse", "date": today, "description": f"A slip of {site}"}
        trial.record_deviation(names[1], "minor", "visit", **about)
        kit = trial.record_wrong_kit(names[1], dose=1.93 if state_of(trial).patient(names[1]).arm == 0 else 0, **about)
        query = next(each.id for each in trial.queries() if each.value == queried["onset"] and each.patient == names[0])
        first, second = map(state_of(trial).patient, names)
        targets[site] = Target(site, second.id, second.number, second.code, f"E{site}", query, int(kit.id[2:]))
        secrets[site] = [*names, first.code, second.code, event["term"], about["description"], query]
    app = site_of(trial)
    monkeypatch.setattr(app.extensions["adaptive"].jobs, "start", lambda *_: None)
    return Walk(app, targets, secrets)


def token_of(walk, role, site):
    return walk.app.trial.add_token(f"{role} system {site}", role, user="admin", site=site, all_sites=not site)


def test_nobody_finds_another_sites_patient_an_arm_or_a_probability(walk):
    leaks = walk.as_account(None, None, None)
    for role in TOKEN_ROLES:
        for site in (*SITES, None):
            leaks += walk.as_token(token_of(walk, role, site), site)
    assert {f"New at {site}" for site in SITES} <= set(state_of(walk.app.trial).ids)
    for role, site in reversed(STAFF):  # the pharmacists first, while nobody has been withdrawn
        leaks += walk.as_account(f"{role} {site}", role, site)
    for role in ROLES:
        leaks += walk.as_account(role, role, None)
    assert not leaks, "\n".join(leaks)
    assert {rule.rule for rule in walk.app.url_map.iter_rules()} - walk.walked == {"/sign-out"}  # none only refused
    # Both are recognised where they do belong.
    assert walk.shown == {(role, "an arm") for role in ROLES} | {(role, "a probability") for role in OVERSEERS}
    assert walk.app.trial.verify().ok


def test_the_walk_finds_a_page_and_a_route_that_leak(walk):
    def careless():
        state = state_of(walk.app.trial)
        patient = state.patient(PATIENTS["Leeds"][1])
        return {"code": patient.code, "given": state.design.doses[1], "next": state.probabilities}

    for path in ("/careless", "/api/v1/careless"):
        walk.app.add_url_rule(path, path, allow("pharmacist")(careless))
    by_token = walk.as_token(token_of(walk, "investigator", "York"), "York")
    for leaks in (by_token, walk.as_account("pharmacist York", "pharmacist", "York")):
        for words in (f"shows {walk.targets['Leeds'].code}", "shows an arm", "shows a probability"):
            assert any("careless" in each and words in each for each in leaks), words


def test_the_walk_finds_a_trial_that_forgets_the_site(walk, monkeypatch):
    monkeypatch.setattr(State, "visible", property(lambda state: list(state.patients.values())))
    monkeypatch.setattr(State, "find", lambda state, name: state.patients.get(name.casefold()))
    leaks, other = "\n".join(walk.as_account("investigator York", "investigator", "York")), PATIENTS["Leeds"][1]
    for page in ("GET /patients", "GET /deviations", "POST /patients/<int:number>/emergency"):
        assert f"{page}, as investigator at York, shows {other}" in leaks
    assert f"POST /deviations/new, as investigator at York, acts on {other}" in leaks
