"""Signed-in clients, in this process or against a real server."""

import re
import subprocess
import sys
from contextlib import contextmanager

from adaptive.conduct.accounts import ROLES

PASSWORD = "correct horse battery"


def add_accounts(trial):
    for role in ROLES:
        trial.add_account(role, role, PASSWORD, user="admin")


class Visitor:
    """Wraps Flask's test client or a `requests` session, and sends the CSRF token with each form."""

    def __init__(self, client, name=None, password=PASSWORD, base=""):
        self.client, self.base = client, base
        self.token = self._token("/sign-in")
        if name:
            self.answer = self.post("/sign-in", name=name, password=password)
            self.token = self._token("/sign-in")

    def _token(self, path):
        return re.search(r'name="csrf_token"[^>]*value="([^"]+)"', self.get(path).text)[1]

    def get(self, path):
        return self.client.get(self.base + path)

    def post(self, path, **fields):
        return self.client.post(self.base + path, data={"csrf_token": self.token, **fields})

    def randomise(self, patient, first=70, second=80, step="confirm"):
        return self.post("/randomise", patient=patient, reading_1=first, reading_2=second, eligible="y", step=step)


@contextmanager
def serving(folder, *flags):
    """The real command on a free loopback port: its address, and any passwords that it printed."""
    command = [sys.executable, "-m", "adaptive", "serve", str(folder), "--port", "0", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            lines = [server.stdout.readline()]
            while lines[-1] and not lines[-1].startswith("Serving"):
                lines.append(server.stdout.readline())
            yield lines[-1].split()[2].rstrip("/"), dict(line.split() for line in lines if line.startswith("  "))
        finally:
            server.terminate()
