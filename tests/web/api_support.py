"""A client of the API that holds every answer to the served description."""

from uuid import uuid4

from jsonschema import Draft202012Validator

from adaptive.web.api.description import description
from tests.conduct.support import SMALL

TWO_SITES = SMALL.changed(
    {
        "site": [{"name": "Leeds"}, {"name": "York"}],
        "stratify": [{"name": "site"}, {"name": "age", "levels": ["young", "old"]}],
        "allocation.blocks": True,
    }
)


def assert_described(value, schema):
    Draft202012Validator(schema | {"components": description()["components"]}).validate(value)


class System:
    def __init__(self, app, secret):
        self.client, self.secret = app.test_client(), secret

    def send(self, path, key=None, method="POST", **body):
        headers = {"Authorization": f"Bearer {self.secret}"} | ({"Idempotency-Key": key} if key else {})
        answer = self.client.open(f"/api/v1{path}", method=method, headers=headers, **body)
        operation = description()["paths"][path][method.lower()]
        described = operation["responses"][str(answer.status_code)]
        assert_described(answer.json, described["content"]["application/json"]["schema"])
        if answer.status_code != 200:
            assert f"`{answer.json['error']['code']}`" in described["description"]
        elif "json" in body:
            assert_described(body["json"], operation["requestBody"]["content"]["application/json"]["schema"])
        assert "Set-Cookie" not in answer.headers
        assert not any(word in answer.text for word in (" --", "adaptive trial", "DataFrame", "/tmp", "0.37", "1.93"))
        return answer.json.get("error", answer.json)

    def status(self):
        return self.send("/status", method="GET")

    def randomise(self, patient, baseline=(70, 80), path="/randomisations", **more):
        return self.send(path, json={"patient": patient, "baseline": list(baseline), **more})

    def load(self, *records, key=None, **more):
        return self.send("/loads", key or str(uuid4()), json={"records": list(records), **more})
