import traceback

import pytest

from adaptive import InputError, ReadOptions
from adaptive.conduct.redcap_api import TOKEN_VARIABLE, api_address
from tests.conduct.support import state_of
from tests.redcap.project import DESIGN, dictionary, exported, records, started
from tests.redcap.stand_in import TOKEN, serving


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    with serving() as running:
        running.rows = records(4)
        yield running


@pytest.fixture
def trial(tmp_path):
    return started(tmp_path / "trial", patients=4)


def test_a_pull_stores_what_a_load_would_and_fetches_no_more(server, trial, tmp_path):
    other = started(tmp_path / "other", patients=4)
    other.load(exported(tmp_path / "export.csv", records(4)), user="ann", options=ReadOptions(dictionary=dictionary()))
    entries = len(state_of(trial).entries)
    preview = trial.pull(server.url, user="ann", dry_run=True)
    assert len(state_of(trial).entries) == entries
    assert trial.pull(server.url, user="ann") == preview
    assert [each.values for each in state_of(trial).visible] == [each.values for each in state_of(other).visible]
    assert not any(word in server.sent for word in ("urname", "dose", "drugs"))
    assert state_of(trial).entries[-1].details["source"] == f"REDCap project 17 at 127.0.0.1:{server.server_port}"
    assert not any(TOKEN.encode() in path.read_bytes() for path in trial.folder.rglob("*") if path.is_file())
    assert trial.verify().ok


def test_a_change_needs_a_reason_and_its_row_is_explained(server, trial):
    server.rows[7]["change"] = -99  # one of the project's missing data codes
    assert trial.pull(server.url, user="ann").outcomes == 2
    server.rows[2]["change"] = 12
    with pytest.raises(InputError, match=r"(?s)row 3.*give --reason.*3 is record P1 week_12"):
        trial.pull(server.url, user="ann")
    assert trial.pull(server.url, user="ann", reason="Corrected").changed == 1


def test_the_command_takes_the_token_from_a_file(server, tmp_path, monkeypatch, cli):
    trial = started(tmp_path / "trial", DESIGN.changed({"redcap.url": server.url}), patients=4)
    monkeypatch.delenv(TOKEN_VARIABLE)
    (path := tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding="utf-8-sig")
    assert TOKEN_VARIABLE in cli("trial", "pull", trial.folder, "--user", "ann").err
    assert TOKEN not in cli("trial", "pull", trial.folder, "--user", "ann", "--token-file", TOKEN).err
    assert (
        "Stored nothing" in cli("trial", "pull", trial.folder, "--user", "ann", "--token-file", path, "--dry-run").out
    )
    assert trial.status().outcomes == 0
    assert "Loaded REDCap project 17" in cli("trial", "pull", trial.folder, "--user", "ann", "--token-file", path).out
    assert trial.status().outcomes == 3


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        ((403, {"error": f"The token {TOKEN.lower()} is not valid"}), "refused: The token … is not valid"),
        ((200, "<html>Sign in</html>"), "did not answer as REDCap's API does"),
        ((200, [1, 2]), "did not answer as REDCap's API does"),
        ((502, "Bad gateway"), "status 502"),
        ((307, "", ("Location", "/elsewhere/")), "redirects"),
        ("silence", "did not answer within"),
    ],
)
def test_a_failure_is_named_without_the_token(server, trial, mishap, words):
    server.mishap = mishap
    with pytest.raises(InputError, match=words) as refusal:
        trial.pull(server.url, user="ann", timeout=0.05 if mishap == "silence" else 30)
    assert TOKEN not in "".join(traceback.format_exception(refusal.value)).upper()
    assert refusal.value.__context__ is None
    assert [path for path, _ in server.requests] == ["/api/"]


def test_the_address_must_be_https_but_on_loopback():
    assert api_address("https://redcap.example.org/redcap") == "https://redcap.example.org/redcap/api/"
    assert api_address("http://[::1]:81/api/index.php") == "http://[::1]:81/api/"
    for url in (
        "http://redcap.example.org/api/",
        "http://127.0.0.1.example.org/",
        f"https://example.org/?t={TOKEN}",
        TOKEN,
    ):
        with pytest.raises(InputError, match="https://") as refusal:
            api_address(url)
        assert TOKEN not in str(refusal.value)


def test_an_identifier_is_fetched_only_if_the_design_names_it(server, trial, tmp_path):
    server.fields = [(*each[:6], "y") if each[0] == "ae_onset" else each for each in server.fields]
    with pytest.raises(InputError, match="marks ae_onset as an identifier"):
        trial.pull(server.url, user="ann")
    assert not server.sent
    asking = started(tmp_path / "other", DESIGN.changed({"redcap.fields": {"onset": "ae_onset"}}), patients=4)
    assert asking.pull(server.url, user="ann").outcomes == 3
    assert "ae_onset" in server.sent


def test_a_field_that_is_withheld_or_an_event_that_is_in_doubt_stops_it(server, trial, tmp_path):
    server.withheld = {"ae_term"}
    with pytest.raises(InputError, match="withheld ae_term"):
        trial.pull(server.url, user="ann")
    with pytest.raises(InputError, match="asks for 'change' at week_4, week_12"):
        started(tmp_path / "other", DESIGN.changed({"visits": None}), patients=1).pull(server.url, user="ann")
