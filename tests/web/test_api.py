import io
import json
import re
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
from openapi_spec_validator import OpenAPIV31SpecValidator
from typer.testing import CliRunner

import adaptive
from adaptive import cli
from adaptive.conduct import loading, store, tokens
from adaptive.web.api import bodies
from adaptive.web.api.errors import CODES, in_api_words
from adaptive.web.app import create_app
from tests.conduct.support import WHY, state_of
from tests.web.api_support import TWO_SITES, System

YOUNG = {"factors": {"age": "young"}}


def system(app, name="EDC", role="investigator", **scope):
    return System(app, app.trial.add_token(name, role, user="admin", **scope))


def outcome(app, patient):
    return state_of(app.trial).patient(patient).values.get("outcome")


@pytest.fixture
def edc(app):
    return system(app)


@pytest.fixture
def sites(tmp_path):
    trial = adaptive.init_trial(tmp_path / "sites", TWO_SITES, user="admin")
    for name in ("Leeds", "York"):
        trial.open_site(name, user="admin")
    app = create_app(trial.folder)
    app.trial = trial
    return app


def test_the_description_is_valid_and_has_every_route(app):
    served = app.test_client().get("/api/v1/openapi.json").json
    OpenAPIV31SpecValidator(served).validate()
    routes = {rule.rule for rule in app.url_map.iter_rules() if rule.rule.startswith("/api/")}
    assert routes == {f"/api/v1{path}" for path in (*served["paths"], "/openapi.json")}


def test_the_keys_that_version_1_promises(edc):
    answers = [edc.status(), edc.randomise("N", path="/screenings"), edc.randomise("N")]
    answers.append(edc.load({"patient": "N", "change": 1}))
    assert [" ".join(sorted(answer)) for answer in answers] == [
        "factors name outcomes randomised rehearsal sites stage target token",
        "doubts patient rehearsal repeat",
        "day medication_code patient rehearsal repeat sequence site",
        "added changed dry_run notes queries rehearsal repeat unchanged",
    ]


def test_it_gives_the_code_that_python_does_and_again_after_a_restart(start, tmp_path):
    app = start()
    edc = system(app)
    twin = app.trial.backup(tmp_path / "twin", user="admin")
    twin.restore(last=6, **WHY)
    first = edc.randomise("N-1")
    assert state_of(app.trial).patient("N-1").code == first["medication_code"]
    twin.randomise("N-1", [70, 80], user="nurse")
    assert state_of(twin).patient("N-1").arm == state_of(app.trial).patient("N-1").arm
    app.trial.stop(**WHY)
    again = System(create_app(app.trial.folder), edc.secret).randomise("n-1")
    assert (first["repeat"], first["sequence"], again) == (False, 7, first | {"repeat": True})
    assert [line.user for line in app.trial.audit() if "N-1" in line.what] == ["EDC (API token)"] * 2


def test_doubts_stop_a_randomisation_until_they_are_accepted(app, edc):
    before = app.trial.status().entries
    screened, refused = edc.randomise("P01", path="/screenings"), edc.randomise("P01")
    assert "looks like" in screened["doubts"][0]
    assert (refused["code"], refused["doubts"]) == ("in_doubt", screened["doubts"])
    assert app.trial.status().entries == before
    code = edc.randomise("P01", accept_doubts=True)["medication_code"]
    assert edc.randomise("P01")["medication_code"] == code
    assert edc.randomise("P01", path="/screenings")["repeat"]


@pytest.mark.parametrize("path", ["/screenings", "/randomisations"])
def test_each_refusal_of_a_patient_has_its_code(app, edc, path):
    for patient, baseline, more, code, words in [
        ("N", [70], {}, "invalid", "2 screening readings in `baseline` (found 1)"),
        ("N", [-70, 200], {}, "invalid", "In `baseline`, a reading can't be under"),
        ("N", [70, 80], {"site": "Leeds"}, "invalid", "It has no sites."),
        (" ", [70, 80], {}, "invalid", "`patient` is needed"),
        ("N", [20, 30], {}, "ineligible", "under the entry minimum"),
        ("P1", [70, 80], {}, "patient_exists", "other screening readings"),
        ("P01", [61, 71], {}, "not_randomised", "these very readings"),
    ]:
        found = edc.randomise(patient, baseline, path, **more)
        assert (found["code"], words in found["message"]) == (code, True), found
    app.trial.pause(**WHY)
    assert edc.randomise("N", path=path) == {"code": "not_enrolling", "message": "Randomisation is paused."}
    assert (edc.status()["randomised"], state_of(app.trial).ineligible) == (6, {"n"})


def test_a_body_that_could_be_misread_is_refused(app, edc):
    before = app.trial.status().entries
    for path, text, words in [
        ("/randomisations", '{"patient": 17, "baseline": [70, 80]}', "`patient`: Input should be a valid string"),
        ("/randomisations", '{"patient": "N", "baseline": [70, true]}', "`baseline[1]`"),
        ("/randomisations", '{"patient": "N", "baseline": [70, NaN]}', "finite"),
        ("/randomisations", '{"patient": "N", "baseline": [70, 80], "dry_run": true}', "`dry_run` is not a key"),
        ("/randomisations", '{"patient": "N", "patient": "M"}', "given twice"),
        ("/randomisations", r'{"patient": "\ud800"}', "not JSON"),
        ("/randomisations", "{}", "`patient` is needed"),
        ("/randomisations", "[]", "JSON object"),
        ("/loads", "[" * 10_000, "not JSON"),
        ("/loads", '{"records": [{"patient": "P6", "change": 1e999}]}', '`records[0]["change"]` should be text, a'),
        ("/loads", '{"records": [{"patient": "P6", "change": 1}], "dryrun": true}', "Did you mean 'dry_run'?"),
        ("/loads", '{"records": [{"patient": "P1"}, {"patient": "P6", "change": 1}], "replace": true}', "same keys"),
    ]:
        found = edc.send(path, "key", data=text, content_type="application/json")
        assert (found["code"], words in found["message"]) == ("malformed", True), found
    good = {"records": [{"patient": "P6", "change": 1}]}
    assert "Idempotency-Key" in edc.send("/loads", json=good)["message"]
    assert edc.send("/loads", "key", json=good, query_string="dry_run=true")["code"] == "malformed"
    assert edc.send("/loads", "key", data=json.dumps(good))["code"] == "unsupported_media_type"
    app.config["MAX_CONTENT_LENGTH"] = 10
    assert edc.send("/loads", "key", json=good)["code"] == "too_large"
    assert edc.client.get("/api/v2/status").json["error"]["code"] == "not_found"
    assert edc.client.get("/api/v1/loads").headers["Allow"] == "POST"
    assert app.trial.status().entries == before


def test_a_repeated_load_does_not_undo_a_correction(app, edc):
    asked = {"key": "one", "reason": "From the notes"}
    first = edc.load({"patient": "P1", "change": -3}, **asked)
    app.trial.load(pd.DataFrame([{"patient": "P1", "change": -4}]), **WHY)
    app.trial.revoke_token("EDC", user="admin")
    successor = System(create_app(app.trial.folder), system(app, "EDC 2").secret)
    assert first["changed"] == 1
    assert successor.load({"change": -3, "patient": "P1"}, **asked, replace=False) == first | {"repeat": True}
    assert successor.load({"patient": "P1", "change": -5}, **asked)["code"] == "key_reused"
    app.trial.stop(**WHY)
    app.trial.lock(**WHY)
    assert successor.load({"patient": "P1", "change": -3}, **asked)["repeat"]
    assert successor.load({"patient": "P6", "change": -3})["code"] == "locked"
    app.trial.revoke_token("EDC 2", user="admin")
    assert outcome(app, "P1") == -4
    assert app.trial.verify().ok


def test_a_load_and_its_key_are_stored_together_or_not_at_all(app, edc, monkeypatch):
    append = store.append
    with monkeypatch.context() as patch:
        patch.setattr(store, "append", lambda to, entry: 1 / 0 if entry.action == "token" else append(to, entry))
        assert edc.load({"patient": "P6", "change": 2}, key="one")["code"] == "failed"
    assert outcome(app, "P6") is None
    assert edc.load({"patient": "P6", "change": 2}, key="one")["added"] == 1


def test_the_same_load_sent_twice_at_once_is_stored_once(app, edc, monkeypatch):
    read, record = loading.read_file, {"patient": "P1", "change": 2}

    def overtaken(*arguments):
        monkeypatch.undo()
        assert not edc.load(record, key="one", reason="Why")["repeat"]
        return read(*arguments)

    monkeypatch.setattr(loading, "read_file", overtaken)
    assert edc.load(record, key="one", reason="Why")["repeat"]


def test_a_refusal_or_a_dry_run_stores_nothing_and_leaves_its_key_free(app, edc):
    before, change = app.trial.status().entries, {"patient": "P1", "change": 500}
    refused = edc.load(change, key="one")
    assert (refused["code"], refused["message"][-14:]) == ("reason_needed", "give `reason`.")
    unknown = edc.load(change, {"patient": "Q", "change": 1}, key="one")
    assert (unknown["code"], "`records`: row 2" in unknown["message"]) == ("invalid", True)
    tried = edc.load(change, key="one", reason="Why", dry_run=True)
    assert (tried["changed"], tried["queries"][0]["patient"]) == (1, "P1")
    assert app.trial.status().entries == before
    assert edc.load(change, key="one", reason="Why") == tried | {"dry_run": False}


def test_records_keep_their_types(app, edc):
    edc.randomise("017")
    edc.load({"patient": "017", "change": 0.1 + 0.2, "Better": True}, {"patient": "P6", "Pain": "mild", "change": None})
    edc.load({"patient": "P6", "term": "Rash", "serious": False})
    state = state_of(app.trial)
    assert (outcome(app, "017"), state.patient("017").values["secondary:Better"]) == (0.1 + 0.2, "yes")
    assert [each["serious"] for each in state.patient("P6").values.values() if isinstance(each, dict)] == [False]


def test_a_file_is_loaded_with_its_options(app, edc):
    def upload(key, text="patient;change\nP6;1,250\nP5;-999\nQ;1\n", **fields):
        return edc.send("/loads", key, data={"file": (io.BytesIO(text.encode()), "../march.csv"), **fields})

    options = {"decimal": "comma", "missing": ["-999", "-99"], "skip_rows": "4"}
    assert upload("one")["message"].startswith("march.csv")
    assert upload("one", "")["message"].startswith("march.csv")
    assert upload("one", dry_run="true", **options)["added"] == 1
    assert outcome(app, "P6") is None
    assert [upload("one", **options)["repeat"] for _ in range(2)] == [False, True]
    assert upload("one", "patient;change\nP6;2\n", **options)["code"] == "key_reused"
    assert outcome(app, "P6") == 1.25
    assert app.trial.audit()[-2].what.startswith("Loaded march.csv: 1 added")


def test_a_site_knows_only_its_own_patients_and_keys(sites):
    leeds, york = (system(sites, name, site=name.lower()) for name in ("Leeds", "York"))
    central = system(sites, all_sites=True)
    assert york.randomise("Y-017", **YOUNG)["site"] == "York"
    assert leeds.randomise("Y-017", site="York", **YOUNG)["code"] == "forbidden"
    assert leeds.randomise("Y-017", **YOUNG)["code"] == "patient_exists"
    assert "in `factors`, with 'young' or 'old'" in leeds.randomise("L-1")["message"]
    assert leeds.randomise("Y17", path="/screenings", **YOUNG)["doubts"] == []
    assert "`site`" in central.randomise("L-1", **YOUNG)["message"]
    assert central.randomise("L-1", site="leeds", **YOUNG)["site"] == "Leeds"
    assert york.load({"patient": "Y-017", "change": 1}, key="1")["added"] == 1
    theirs, nobodys = (leeds.load({"patient": name, "change": 1}, key="1") for name in ("Y-017", "Y-999"))
    assert theirs["message"].replace("Y-017", "Y-999") == nobodys["message"]
    assert "Y-017" not in leeds.load({"patient": "Y17", "change": 1})["message"]
    assert leeds.load({"patient": "L-1", "change": 1}, key="1")["added"] == 1
    assert leeds.status()["sites"] == [{"name": "Leeds", "is_open": True, "randomised": 1}]
    assert (len(central.status()["sites"]), central.status()["factors"]) == (2, {"age": ["young", "old"]})
    sites.trial.close_site("Leeds", **WHY)
    assert leeds.randomise("L-2", **YOUNG)["code"] == "site_closed"
    assert sites.trial.verify().ok


def test_the_first_site_takes_the_earlier_tokens_with_their_keys(app, edc):
    central = system(app, "Central", all_sites=True)
    edc.load({"patient": "P6", "change": 1}, key="1")
    app.trial.open_site("Leeds", new=True, user="admin")
    assert [each.status()["token"]["site"] for each in (edc, central)] == ["Leeds", None]
    assert edc.load({"patient": "P6", "change": 1}, key="1")["repeat"]


def test_a_statisticians_token_only_loads(app):
    loader = system(app, role="statistician")
    assert {loader.randomise("P1", [61, 71], path)["code"] for path in ("/screenings", "/randomisations")} == {
        "forbidden"
    }
    assert loader.load({"patient": "P6", "change": 1})["added"] == 1


def test_closing_a_dose_changes_no_answer(app, edc):
    before = edc.status(), edc.randomise("N", path="/screenings")
    assert (before[0]["stage"], before[1]["repeat"]) == ("enrolling", False)
    app.trial.close_dose(1.93, **WHY)
    assert (edc.status(), edc.randomise("N", path="/screenings")) == before


def test_a_cookie_never_works_on_the_api_nor_a_token_on_a_page(app, edc):
    assert app.visit("investigator").get("/api/v1/status").status_code == 401
    assert edc.client.get("/patients", headers={"Authorization": f"Bearer {edc.secret}"}).location == "/sign-in"


def test_revocation_stops_even_a_request_that_has_begun(app, edc, monkeypatch):
    read = bodies._json
    monkeypatch.setattr(bodies, "_json", lambda: app.trial.revoke_token("edc", user="admin") and read())
    assert edc.randomise("N")["code"] == "unauthorised"
    assert "was revoked" in edc.status()["message"]
    assert app.trial.status().randomised == 6


def test_a_token_works_to_the_end_of_its_last_day(app, monkeypatch):
    edc = system(app, expires=date.today())
    assert edc.status()["token"]["expires"] == str(date.today())
    monkeypatch.setattr(tokens, "date", type("Tomorrow", (), {"today": lambda: date.today() + timedelta(1)}))
    assert "expired" in edc.status()["message"]


def test_bad_tokens_are_throttled_and_good_ones_are_not(app, edc):
    codes = [System(app, edc.secret[:-1]).status()["code"] for _ in range(31)]
    assert codes == ["unauthorised"] * 30 + ["throttled"]
    assert edc.status()["randomised"] == system(app, "New").status()["randomised"] == 6


def test_a_store_that_fails_is_not_the_callers_fault(app, edc):
    (app.trial.folder / store.FILE_NAME).write_text("Not a trial, and long enough for SQLite to say so. " * 20)
    assert edc.randomise("N")["code"] == "unavailable"


def test_a_refusal_does_not_make_the_server_read_the_trail_again(app, edc, monkeypatch):
    starts, read = [], store.read_entries
    monkeypatch.setattr(store, "read_entries", lambda at, start=None: starts.append(start) or read(at, start))
    for _ in range(2):
        edc.randomise("P1"), edc.load({"patient": "Q", "change": 1}), System(app, "wrong").status()
    assert starts
    assert None not in starts


def test_remedies_that_the_api_lacks_are_left_out():
    words = "a.csv: there is no column 'y'. Name the outcome's column with --outcome, or as columns.outcome. Or not."
    assert in_api_words(words) == "a.csv: there is no column 'y'. Or not."
    assert in_api_words("'--site' is wrong; use --skip-row 3.") == "'--site' is wrong; use `skip_rows` [3]."


def test_the_commands(sites):
    def run(command, *more):
        return CliRunner().invoke(cli.app, ["token", command, str(sites.trial.folder), *more])

    making = ("--role", "investigator", "--user", "admin")
    secret = json.loads(run("add", "A", *making, "--site", "leeds", "--expires", "2999-01-01", "--json").stdout)[
        "token"
    ]
    assert System(sites, secret).status()["token"]["site"] == "Leeds"
    assert secret[5:].encode() not in (sites.trial.folder / store.FILE_NAME).read_bytes()
    assert run("list").stdout == f"A: investigator at Leeds, made on {date.today()}, until 2999-01-01\n"
    for more, words in [
        (["a", "--all-sites"], "never used again"),
        (["B"], "Hold the token to one"),
        (["B", "--site", "Leds"], "Did you mean 'Leeds'?"),
        (["B", "--site", "Leeds", "--all-sites"], "not both"),
        (["B", "--all-sites", "--expires", "2001-01-01"], "has passed"),
        (["B", "--all-sites", "--expires", "1/2/2999"], "should be a date"),
    ]:
        assert words in str(run("add", *more, *making).exception)
    assert run("revoke", "a", "--user", "admin", "--reason", "Lost").exit_code == 0
    assert "was revoked on" in str(run("revoke", "a", "--user", "admin").exception)
    assert json.loads(run("list", "--json").stdout)["tokens"][0]["standing"] == "revoked"
    assert [(line.what, line.reason) for line in sites.trial.audit()[-2:]] == [
        ("Made the investigator API token 'A', for Leeds, until 2999-01-01", ""),
        ("Revoked the API token 'A'", "Lost"),
    ]


def test_verify_finds_a_load_by_a_revoked_token(app, edc):
    token = app.trial.revoke_token("EDC", user="admin")
    with app.trial._ledger.writing("EDC (API token)") as writer:
        tokens.record_key(writer, token, "one", "", {})
    assert "had been revoked" in app.trial.verify().mismatch


def test_the_manual_has_every_code_with_its_status():
    manual = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| (\d+) \| `(\w+)`", manual, re.M) == [(str(at), code) for code, (at, _) in CODES.items()]
