"""Another system's requests."""

from typing import Any

from werkzeug.test import TestResponse

from adaptive.qualification.bench import Bench
from adaptive.qualification.observations import Observations, same
from adaptive.qualification.script import ADMINISTRATOR


def tokens(bench: Bench) -> Observations:
    script, patient = bench.script, bench.script.next_patient()
    own = script.trial.add_token("Site's system", "investigator", site=patient.site, user=ADMINISTRATOR)
    central = script.trial.add_token("Data centre", "statistician", all_sites=True, user=ADMINISTRATOR)

    def post(path: str, token: str, body: dict[str, Any], key: str = "") -> TestResponse:
        headers = {"Authorization": token and f"Bearer {token}", "Idempotency-Key": key}
        given = {name: value for name, value in headers.items() if value}
        return script.app.test_client().post(f"/api/v1/{path}", json=body, headers=given)

    asked = {"patient": patient.id, "baseline": patient.readings, "site": patient.site}
    elsewhere = script.patients[-1]
    yield same("Status with no token", 401, post("randomisations", "", asked).status_code)
    yield same("With a token that may only load", 403, post("randomisations", central, asked).status_code)
    yield same("For another site", 403, post("randomisations", own, asked | {"site": elsewhere.site}).status_code)
    first, again = (post("randomisations", own, asked).get_json() for _ in range(2))
    patient.code = first["medication_code"]
    script.patients.append(patient)
    yield same("Randomising twice gives the same code", True, again["medication_code"] == patient.code)
    yield same("Patients on the record", len(script.patients), script.trial.status().randomised)
    load, before = {"records": [{"patient": patient.id, "change": script.measure(patient)}]}, script.trial.status()
    repeats = [post("loads", own, load, "first load").get_json()["repeat"] for _ in range(2)]
    yield same("Loading twice with one key: marked as a repeat", [False, True], repeats)
    yield same("Outcomes added", 1, script.trial.status().outcomes - before.outcomes)
    theirs = {"records": [{"patient": elsewhere.id, "change": 1}]}
    yield same("Status of a load for another site's patient", 422, post("loads", own, theirs, "second").status_code)
    script.trial.revoke_token("Site's system", user=ADMINISTRATOR)
    yield same("Status once the token is revoked", 401, post("randomisations", own, asked).status_code)
