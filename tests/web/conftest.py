import argon2
import pytest

import adaptive
from adaptive.conduct import accounts
from adaptive.web.app import create_app
from tests.conduct.support import SMALL, enrol, load_outcomes
from tests.web.support import Visitor, add_accounts


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    monkeypatch.setattr(accounts, "_HASHER", argon2.PasswordHasher(1, 64, 1))


@pytest.fixture
def site_of():
    """The website of a trial."""
    apps = []

    def made(trial, **options):
        apps.append(app := create_app(trial.folder, **options))
        app.trial, app.visit = trial, lambda *arguments: Visitor(app.test_client(), *arguments)
        return app

    yield made
    for app in apps:
        app.extensions["adaptive"].jobs.close()


@pytest.fixture
def start(tmp_path, site_of):
    """A small trial at its first adaptation point, and its site."""

    def started(seed=3, design=SMALL, **options):
        trial = adaptive.init_trial(tmp_path / str(seed), design, user="admin", rehearsal=True, seed=seed)
        enrol(trial, 6)
        load_outcomes(trial, 5)
        add_accounts(trial)
        return site_of(trial, **options)

    return started


@pytest.fixture
def app(start):
    return start()
