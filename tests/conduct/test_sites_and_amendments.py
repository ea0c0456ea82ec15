import json
from collections import Counter
from datetime import date

import pandas as pd
import pytest

import adaptive
from adaptive.design.files import editable_text, shipped_file
from adaptive.design.starter import gallery_names
from adaptive.errors import InputError

SITES = ["Leeds", "York", "Hull"]
DESIGN = {
    "doses": [0, 10, 30],
    "patients": 90,
    "outcome": {"better": "higher", "sd": 1, "covariates": ["site", "age"]},
    "allocation": {"blocks": True, "adapt_after": [36, 70]},
    "site": [{"name": name, "planned_per_month": 2} for name in SITES],
    "stratify": [{"name": "site"}, {"name": "age", "levels": ["young", "old"]}],
}


def started(folder, **changes):
    trial = adaptive.init_trial(
        folder, adaptive.Design.model_validate(DESIGN | changes), user="ann", rehearsal=True, seed=3
    )
    for site in trial.design.site:
        trial.open_site(site.name, user="ann")
    return trial


def enrol(trial, until):
    for place in range(trial.status().randomised, until):
        where = {"site": SITES[place % 3], "factors": {"age": "old" if place % 2 else "young"}}
        trial.randomise(f"P{place}", user="nurse", **where)


def exported(trial, tmp_path):
    trial.export(tmp_path / "patients.csv", user="ann", unblinded=True)
    return pd.read_csv(tmp_path / "patients.csv")


def follow_up(trial, tmp_path):
    rows = exported(trial, tmp_path)
    change = rows.dose / 30 + (rows.site == "York") + (rows.order * 7 % 11) / 5
    trial.load(pd.DataFrame({"patient": rows.patient, "change": change}), user="ann")


@pytest.fixture
def trial(tmp_path):
    found = started(tmp_path / "trial")
    enrol(found, 36)
    return found


def test_every_stratum_is_balanced_where_blocks_over_the_whole_trial_are_not(tmp_path):
    def worst(**changes):
        trial = started(tmp_path / str(len(changes)), allocation={"blocks": True}, patients=180, **changes)
        for place in range(180):
            factors = {"age": "old" if place % 2 else "young"} if trial.design.stratify else None
            trial.randomise(f"P{place}", user="nurse", site=SITES[place % 3], factors=factors)
        rows = exported(trial, tmp_path)
        return (pd.crosstab(rows.order % 6, rows.dose) - 10).abs().max().max()

    assert worst() <= 2 < worst(stratify=[])


def test_a_patient_needs_an_open_site_and_her_factors(trial):
    trial.close_site("hull", user="ann", reason="No nurse")
    young = {"factors": {"Age": "YOUNG"}}
    for where, words in (
        (young, "give hers with --site"),
        ({"site": "Leds", **young}, "Did you mean 'Leeds'"),
        ({"site": "Hull", **young}, "Hull is not open"),
        ({"site": "York"}, "stratified by age"),
        ({"site": "York", "factors": {"age": "middle"}}, "'young' or 'old'"),
        ({"site": "York", "factors": {"age": "old", "sex": "F"}}, "does not ask for a factor 'sex'"),
    ):
        with pytest.raises(InputError, match=words):
            trial.randomise("New", user="nurse", **where)
    assert trial.randomise("P2", user="nurse", site="Hull", **young).repeat
    with pytest.raises(InputError, match="can't be used at York"):
        trial.randomise("P2", user="nurse", site="York", **young)
    assert [(site.is_open, site.randomised) for site in trial.sites()] == [(True, 12), (True, 12), (False, 12)]
    with pytest.raises(InputError, match="To add one, give --new"):
        trial.open_site("Leds", user="ann")


def test_the_first_site_of_a_trial_without_any_takes_its_patients(tmp_path):
    trial = started(tmp_path / "trial", site=[], stratify=[], outcome={"better": "higher", "sd": 1})
    trial.randomise("P1", user="nurse")
    assert "site" not in exported(trial, tmp_path)
    trial.open_site("Leeds", new=True, user="ann")
    trial.randomise("P2", user="nurse")
    assert list(exported(trial, tmp_path).site) == ["Leeds", "Leeds"]
    assert trial.verify().ok


def test_a_stratified_trial_is_restored_as_it_was(trial, tmp_path):
    copy = trial.backup(tmp_path / "copy", user="ann")
    enrol(trial, 50)
    trial.export(tmp_path / "log.csv", user="ann")
    assert not copy.restore(tmp_path / "log.csv", last=50, user="ann", reason="Lost").paused
    for each in (trial, copy):
        enrol(each, 65)
    assert list(exported(copy, tmp_path).dose) == list(exported(trial, tmp_path).dose)
    assert copy.verify().ok


def test_an_amendment_adds_a_dose_between_two_and_the_trial_verifies(trial, tmp_path):
    follow_up(trial, tmp_path)
    first, before = trial.adapt(user="ann"), exported(trial, tmp_path)
    changes = {
        "doses": [0, 10, 20, 30],
        "patients": 120,
        "allocation.adapt_after": [36, 80],
        "allocation.placebo": 0.25,
    }
    proposed = trial.propose_amendment(trial.design.changed(changes), user="ann", reason="A gap in the doses")
    assert [(each.key, each.was, each.now) for each in proposed.changes] == [
        ("doses", "[0, 10, 30]", "[0, 10, 20, 30]"),
        ("patients", "90", "120"),
        ("allocation.adapt_after", "[36, 70]", "[36, 80]"),
        ("allocation.placebo", "not set", "0.25"),
    ]
    with pytest.raises(InputError, match="different user"):
        trial.approve_amendment(user="Ann")
    with pytest.raises(InputError, match="adaptation is pending"):
        trial.approve_amendment(user="chair")
    trial.approve(user="chair")
    assert trial.design.patients == 90
    trial.approve_amendment(1, user="chair")
    enrol(trial, 80)
    follow_up(trial, tmp_path)
    second, (_, low, high) = trial.adapt(user="ann"), first.probabilities
    assert second.current == pytest.approx([0.25, 0.5 * low / (low + high), 0.25, 0.5 * high / (low + high)])
    trial.approve(user="chair")
    enrol(trial, 120)
    follow_up(trial, tmp_path)
    trial.lock(user="ann")
    rows, final = exported(trial, tmp_path), trial.analyse(user="ann")
    assert list(rows.dose[:36]) == list(before.dose)
    assert {arm.dose: arm.n for arm in final.arms} == Counter(rows.dose)
    assert [arm.benefit for arm in adaptive.analyse(rows, trial.design).arms[1:]] == pytest.approx(
        [arm.benefit for arm in final.arms[1:]]
    )
    assert any("dose 20 began after 36 patients" in words for words in final.warnings)
    trial.export(tmp_path / "pharmacy.csv", "pharmacy", user="ann", unblinded=True)
    listed = pd.read_csv(tmp_path / "pharmacy.csv").set_index("medication_code").dose
    assert list(listed[rows.medication_code]) == list(rows.dose)
    audited = [
        line.what.rpartition(" ")[2] for line in trial.audit(user="ann", unblinded=True) if line.action == "randomise"
    ]
    assert audited == list(map(str, rows.dose.astype(int)))
    assert trial.proposal(1, user="ann").probabilities == first.probabilities
    assert (trial.verify().ok, trial.status().version) == (True, 2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "the same as the one in force"),
        ({"doses": [0, 30]}, "10 must stay"),
        ({"outcome.better": "lower"}, "what the stored outcomes are"),
        ({"dose_unit": "g"}, "were given"),
        ({"site[2].name": "York Hospital"}, "'York' has opened"),
        ({"stratify": [{"name": "site"}]}, "randomised within"),
        ({"patients": 30, "allocation.adapt_after": []}, "under the 36"),
        ({"allocation.adapt_after": [40, 70]}, "looks that have been reached: 36"),
        ({"allocation.adapt_after": [], "looks.outcomes": [50]}, "looks that have been reached"),
    ],
)
def test_what_would_make_the_stored_data_meaningless_is_refused(trial, changes, words):
    with pytest.raises(InputError, match=words):
        trial.propose_amendment(trial.design.changed(changes), user="ann", reason="Why not")
    assert not trial.amendments()


def test_an_amendment_that_the_trial_has_overtaken_is_not_approved(trial):
    trial.propose_amendment(trial.design.changed({"allocation.adapt_after": [36, 38]}), user="ann", reason="Sooner")
    enrol(trial, 39)
    with pytest.raises(InputError, match="already at or past 38"):
        trial.approve_amendment(user="chair")
    assert trial.reject_amendment(user="ann", reason="Too late").fate == "rejected"
    assert trial.verify().ok


def test_a_closed_dose_does_not_show_through_an_amendment(trial):
    trial.adapt(user="ann")
    trial.close_dose(10, user="chair", reason="Safety")
    trial.propose_amendment(trial.design.changed({"patients": 100}), user="ann", reason="More")
    assert trial.status().proposal_pending
    with pytest.raises(InputError, match="adaptation is pending"):
        trial.approve_amendment(user="chair")


def test_closing_a_dose_names_whoever_got_it_by_mistake(trial, tmp_path):
    rows = exported(trial, tmp_path)
    mistaken = rows.patient[rows.dose == 0].iloc[0]
    trial.record_wrong_kit(mistaken, date=date.today(), dose=10, description="Wrong shelf", user="pharmacist")
    named = trial.close_dose(10, user="chair", reason="Safety").on_treatment
    assert set(named) == {mistaken, *rows.patient[rows.dose == 10]}


@pytest.mark.parametrize("name", gallery_names())
def test_a_saved_design_is_the_same_design(name, write):
    design = adaptive.load_design(shipped_file(f"gallery/{name}/design.toml"))
    assert adaptive.load_design(write(editable_text(design), "design.toml")).written_out() == design.written_out()


def test_a_new_entry_minimum_is_for_new_patients(tmp_path):
    outcome = {"better": "higher", "sd": 10, "entry_minimum": 50}
    trial = started(tmp_path / "trial", site=[], stratify=[], outcome=outcome)
    trial.randomise("P1", [55], user="nurse")
    trial.propose_amendment(trial.design.changed({"outcome.entry_minimum": 60}), user="ann", reason="Too mild")
    trial.approve_amendment(user="chair")
    with pytest.raises(InputError, match="not eligible"):
        trial.randomise("P2", [55], user="nurse")
    assert not trial.queries()
    trial.load(pd.DataFrame({"patient": ["P1"], "screening_1": [45]}), user="ann", reason="Misread")
    assert [query.kind for query in trial.queries()] == ["entry"]
    assert trial.verify().ok


def test_the_commands_save_the_design_and_amend_it(trial, cli, tmp_path):
    assert cli("trial", "amendments", trial.folder, "--out", tmp_path / "v2.toml").status == 0
    (tmp_path / "v2.toml").write_text(
        (tmp_path / "v2.toml").read_text().replace("patients = 90", "patients = 200") + '[[site]]\nname = "Ely"\n'
    )
    shown = cli("trial", "amend", trial.folder, "--design", tmp_path / "v2.toml", "--user", "ann", "--reason", "SD").out
    assert shown.split().count("200") == 1
    assert cli("trial", "status", trial.folder, "--json").json["amendment_pending"]
    assert cli("trial", "approve-amendment", trial.folder, "--user", "chair", "--json").json["version"] == 2
    assert trial.status().list_left == 2 * 200 + 20 - 36
    given = cli(
        "trial", "randomise", trial.folder, "--patient", "Q", "--site", "york", "--factor", "age=old", "--user", "n"
    )
    assert given.status == 0
    assert json.dumps(cli("trial", "sites", trial.folder, "--json").json).count('"randomised": 13') == 1
