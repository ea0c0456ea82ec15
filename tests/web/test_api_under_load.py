"""Many systems at once against the real server, which is killed part-way."""

import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest
import requests

import adaptive
from tests.conduct.support import state_of
from tests.web.api_support import TWO_SITES

CLIENTS, EACH, SITES = 50, 3, ("Leeds", "York")
KILLED_AFTER = (70, 200)  # answers, of 300
_PATIENCE_SECONDS = 100  # under the two minutes after which the server drops an idle connection


def started(folder, stack):
    command = [sys.executable, "-m", "adaptive", "serve", str(folder), "--port", "0"]
    server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(server.kill)
    return server, next(line for line in server.stdout if line.startswith("Serving")).split()[2]


class Clients:
    """Each repeats a request until it is answered."""

    def __init__(self):
        self.address, self.answers, self.cut_off, self.has_ended = None, [], 0, False
        self.changed = threading.Condition()

    def send(self, secret, path, body):
        headers = {"Authorization": f"Bearer {secret}", "Idempotency-Key": repr(body), "Connection": "close"}
        while not self.has_ended:
            if not (address := self.address):
                time.sleep(0.05)
                continue
            with (
                requests.Session() as session,
                suppress(requests.ConnectionError, requests.exceptions.ChunkedEncodingError),
            ):
                session.trust_env = False  # no proxy
                answer = session.post(f"{address}api/v1/{path}", json=body, headers=headers, timeout=_PATIENCE_SECONDS)
                with self.changed:
                    self.answers.append((secret, path, body, answer))
                    self.changed.notify()
                return answer.json()
            self.cut_off += 1
        return None

    def work(self, number, secret):
        for each in range(number * EACH, (number + 1) * EACH):
            patient = {"patient": f"P{each}", "baseline": [70, 75 + each % 9], "factors": {"age": "old"}}
            self.send(secret, "randomisations", patient)
            self.send(secret, "loads", {"records": [{"patient": f"P{each}", "change": each % 13 - 6.5}]})

    def wait_for(self, answers):
        with self.changed:
            assert self.changed.wait_for(lambda: len(self.answers) >= answers, _PATIENCE_SECONDS)


def assert_stored(trial, answers):
    state = state_of(trial)
    for _, path, body, answer in answers:
        assert answer.status_code == 200, answer.text
        if path == "loads":
            assert state.patient(body["records"][0]["patient"]).values["outcome"] == body["records"][0]["change"]
            assert answer.json()["added"] == 1
        else:
            assert state.patient(body["patient"]).code == answer.json()["medication_code"]
    return state


@pytest.mark.slow
def test_fifty_clients_lose_nothing_and_share_no_code_when_the_server_is_killed(tmp_path):
    trial = adaptive.init_trial(tmp_path / "trial", TWO_SITES.changed({"patients": CLIENTS * EACH}), user="admin")
    for site in SITES:
        trial.open_site(site, user="admin")
    secrets = [trial.add_token(f"S{n}", "investigator", site=SITES[n % 2], user="admin") for n in range(CLIENTS)]
    clients = Clients()
    with ThreadPoolExecutor(CLIENTS) as pool, ExitStack() as stack:
        stack.callback(setattr, clients, "has_ended", True)
        server, clients.address = started(trial.folder, stack)
        working = pool.map(clients.work, range(CLIENTS), secrets)
        for answers in KILLED_AFTER:
            clients.wait_for(answers)
            clients.address, cut_off = None, clients.cut_off
            server.kill()
            server.wait()
            assert_stored(trial, list(clients.answers))  # before any repeat could make good a loss
            server, address = started(trial.folder, stack)
            assert clients.cut_off > cut_off
            clients.address = address
        list(working)
        for _ in range(120):  # other sites' systems, which keep their connections
            stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(address).port)))
        for secret, path, body, answer in clients.answers[: CLIENTS * 2]:  # most were answered by a server now dead
            assert clients.send(secret, path, body) == answer.json() | {"repeat": True}
    state = assert_stored(trial, clients.answers)
    codes = {answer.json()["medication_code"] for _, path, _, answer in clients.answers if path == "randomisations"}
    assert len(codes) == len(state.patients) == state.outcomes_in == CLIENTS * EACH
    assert sum(entry.action == "load" for entry in state.entries) == CLIENTS * EACH
    assert trial.verify().ok
