import io

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive import InputError, ReadOptions
from adaptive.analysis.files import _reduce, read_trial_table
from tests.conduct.support import state_of
from tests.redcap import project
from tests.redcap.project import DESIGN, dictionary, exported, plain, records, started

WITH_DICTIONARY = ReadOptions(dictionary=dictionary())
SIMPLE = adaptive.Design(doses=(0, 10), patients=20, outcome={"better": "lower", "sd": 10})
WAYS = [{}, {"labels": True}, {"labels": True, "headers": False}, {"headers": True}, {"delimiter": ";", "decimal": ","}]


def frame(text):
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")), dtype=str, keep_default_na=False)


def read(text, changes=None, fields=None, **options):
    """The cells of the table that the analysis sees, and the notes."""
    options = ReadOptions(dictionary=fields and dictionary([("id", "a", "text", "ID"), *fields]), **options)
    table = read_trial_table(frame(text), SIMPLE.changed(changes or {}), options)
    table.raise_faults()
    cells = {each.header: [each.labelled().text(row) for row in range(len(table.rows))] for each in table.columns}
    return cells, " ".join(table.findings.notes)


def stored(trial):
    return {each.id: each.values for each in state_of(trial).visible}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_exporting_gives_the_data_of_the_plain_table(tmp_path, way):
    path = exported(tmp_path / "export.csv", records(), **way)
    found, expected = (
        _reduce(read_trial_table(data, DESIGN, options), DESIGN)
        for data, options in ((path, WITH_DICTIONARY), (plain(), None))
    )
    for own, other in zip(found.moments, expected.moments, strict=True):
        np.testing.assert_allclose(own, other)
    assert "Patients with a value: 16 at Week 4, 15 at Week 12." in found.notes


def test_analyse_takes_an_export_and_its_dictionary(tmp_path):
    design = DESIGN.changed(
        {"visits": None, "outcome.covariates": ["baseline"], "redcap.events": {"Week 12": "outcome"}}
    )
    dictionary().to_csv(path := tmp_path / "dictionary.csv", index=False)
    found = adaptive.analyse(exported(tmp_path / "export.csv", records()), design, options=ReadOptions(dictionary=path))
    figures = [
        {k: v for k, v in each.to_dict().items() if k not in ("warnings", "source")}
        for each in (found, adaptive.analyse(plain(), design))
    ]
    assert figures[0] == figures[1]


def test_a_load_stores_the_plain_tables_values_and_the_adverse_events_once(tmp_path):
    trial, other = started(tmp_path / "one"), started(tmp_path / "other")
    other.load(plain(), user="stat")
    loads = [
        trial.load(exported(tmp_path / "export.csv", records(), **way), user="stat", options=WITH_DICTIONARY)
        for way in WAYS
    ]
    assert [(each.added > 0, each.changed) for each in loads] == [(True, 0)] + [(False, 0)] * 4
    values = stored(trial)
    events = [(name, own.pop(key)) for name, own in values.items() for key in list(own) if key.startswith("event")]
    assert values == stored(other)
    assert [(name, each["term"], each["serious"], each["severity"]) for name, each in events] == [
        ("P1", "Rash", False, "Mild"),
        ("P1", "Fall", True, "Severe"),
        ("P2", "Rash", False, "Mild"),
    ]
    assert not any("disagrees" in note for each in loads for note in each.notes)
    assert trial.verify().ok


def test_an_event_follows_its_instance_and_a_fault_in_one_stops_the_outcomes_too(tmp_path):
    trial, rows = started(tmp_path / "trial", patients=4), records(4)

    def load(**how):
        return trial.load(exported(tmp_path / "export.csv", rows), user="stat", options=WITH_DICTIONARY, **how)

    rows[3]["ae_serious"] = ""
    with pytest.raises(InputError, match=r"row 5, column 'serious'"):
        load()
    assert trial.status().outcomes == 0
    rows[3]["ae_serious"] = 1
    load()
    rows[3]["ae_term"] = "Hives"
    del rows[8]  # the second patient's only one
    rows[0]["redcap_data_access_group"] = rows[1]["redcap_data_access_group"] = "leeds"
    for row in rows[2:5]:
        row["redcap_data_access_group"] = "leeds"
    with pytest.raises(InputError, match="give --reason"):
        load()
    loaded = load(reason="As monitored", replace=True)
    terms = [[each["term"] for each in own.values() if isinstance(each, dict)] for own in stored(trial).values()]
    assert list(map(sorted, terms)) == [["Fall", "Hives"], [], [], []]
    assert any("'P1' has Leeds in row 2, not St Mary's" in note for note in loaded.notes)


def test_a_test_record_is_refused_until_it_is_skipped(tmp_path):
    trial, path = started(tmp_path / "trial", patients=3), exported(tmp_path / "export.csv", records(4))
    with pytest.raises(InputError, match=r"'P4' is not a randomised patient.*--skip-record"):
        trial.load(path, user="stat", options=WITH_DICTIONARY)
    assert (
        trial.load(path, user="stat", options=ReadOptions(dictionary=dictionary(), skip_records=["p4"])).outcomes == 3
    )


def test_raw_codes_ask_for_the_dictionary_and_labels_do_not(tmp_path):
    with pytest.raises(InputError, match="--dictionary") as refusal:
        adaptive.analyse(exported(tmp_path / "export.csv", records()), DESIGN)
    assert all(f"column '{name}'" in str(refusal.value) for name in ("dose", "smoker", "nausea", "better"))
    labelled = exported(tmp_path / "export.csv", records(), labels=True, headers=False)
    assert adaptive.check_data(labelled, DESIGN).patients == 16


def test_queries_give_the_row_of_the_cell_and_its_patient(tmp_path):
    rows = records()
    rows[2]["change"], rows[6]["change"], rows[7]["change"] = "none", 900, "UNK"
    found = adaptive.check_data(exported(tmp_path / "export.csv", rows), DESIGN, options=WITH_DICTIONARY)
    assert [(each.patient, each.row, each.kind) for each in found.queries] == [
        ("P1", 4, "unreadable"),
        ("P2", 8, "outlying"),
    ]
    assert any("UNK" in note for note in found.notes)


BINARY = {"outcome": {"kind": "binary", "better": "higher", "control": 0.3}}


def test_ones_alone_may_be_no_and_zeros_and_ones_are_noted():
    with pytest.raises(InputError, match="'response': it holds 1, which may be"):
        read("id,response,a_complete / 1,1,2 / 2,1,2", BINARY)
    assert "1 was read as yes" in read("id,response,a_complete / 1,1,2 / 2,0,2", BINARY)[1]
    field = [("response", "a", "radio", "R", "0, Yes | 1, No")]
    assert read("id,response,a_complete / 1,1,2 / 2,0,2", BINARY, field)[0]["response"] == ["No", "Yes"]


@pytest.mark.parametrize(
    ("choices", "values"),
    [
        ("1, 0 | 2, 5 | 3, 10", ["0", "10"]),
        ("1, 0 (none) | 2, 1 | 3, 2 - worst", ["0", "2"]),
        ("1, Low | 3, High", ["1", "3"]),
    ],
)
def test_a_score_is_the_number_in_its_label(choices, values):
    cells, notes = read("id,change,a_complete / 1,1,2 / 2,3,2", fields=[("change", "a", "radio", "C", choices)])
    assert cells["change"] == values
    assert ("1 for 'Low'" in notes) == ("Low" in choices)


def test_a_dose_is_never_its_code():
    fields = [("dose", "a", "radio", "D", "1, Placebo | 2, High"), ("change", "a", "text", "C")]
    options = ReadOptions(dictionary=dictionary([("id", "a", "text", "ID"), *fields]))
    with pytest.raises(InputError, match="'High' is not a dose"):
        adaptive.analyse(frame("id,dose,change / 1,1,3 / 2,2,4"), better="lower", options=options)
    with pytest.raises(InputError, match="could be codes or labels"):
        read("id,dose / 1,1 / 2,2", fields=[("dose", "a", "radio", "D", "1, 0 | 2, 1 | 3, 2")])
    with pytest.raises(InputError, match="'7', and the dictionary has no such choice"):
        read("id,dose,a_complete / 1,7,2", fields=fields)


def test_a_checkbox_is_read_only_on_a_finished_form():
    text = "id,response___1,response___unk,a_complete / 1,1,0,2 / 2,0,0,2 / 3,0,0,0 / 4,1,0,0 / 5,0,1,2"
    assert read(text, BINARY)[0]["response"] == ["yes", "no", "", "", ""]
    field = [("drugs", "a", "checkbox", "Drugs", "1, Aspirin | 2, Iron")]
    cells, _ = read("id,drugs___1,drugs___2,a_complete / 1,1,1,2 / 2,0,0,2", {"outcome.covariates": ["drugs"]}, field)
    assert cells["drugs"] == ["Aspirin + Iron", "none"]


def test_incomplete_forms_are_noted_or_left_out():
    text = "id,change,a_complete / 1,31,2 / 2,32,0 / 3,Not asked (NASK),2"
    assert read(text)[0]["change"] == ["31", "32", ""]
    assert "1 value of 'change' from forms marked Incomplete" in read(text)[1]
    assert read(text, {"redcap.complete_only": True})[0]["change"] == ["31", "", ""]


def test_one_export_may_have_both_decimal_marks():
    fields = [("change", "a", "calc", "C"), ("baseline", "a", "text", "B", "", "number_comma_decimal")]
    cells, _ = read('id,change,baseline,a_complete / 1,1.234,"2,345",2', fields=fields)
    assert (cells["change"], cells["baseline"]) == (["1.234"], ["2.345"])


LONG = "id,redcap_event_name,pain / 1,baseline_arm_1,50 / 1,visit_2_week_4_arm_1,45.5 / 1,last_arm_1,30"


def test_the_outcomes_event_is_never_guessed():
    named = {"columns.outcome": "pain"}
    with pytest.raises(InputError, match="has values at visit_2_week_4, last"):
        read(LONG, named)
    early = LONG.rpartition(" / ")[0]
    with pytest.raises(InputError, match="only at visit_2_week_4, which may not be"):
        read(early, named | {"outcome.lag_months": 3})
    assert read(early, named | {"redcap.events": {"last_arm_1": "outcome"}})[0]["pain"] == [""]
    assert read(LONG, named, where={"redcap_event_name": "last_arm_1"})[0]["pain"] == ["30"]
    fields = {"change": "[last_arm_1][pain]", "baseline": "[baseline_arm_1][pain]"}
    assert read(LONG, {"redcap.fields": fields})[0] == {"patient": ["1"], "baseline": ["50"], "change": ["30"]}
    adjusted = named | {"outcome.covariates": ["baseline"], "redcap.events": {"last": "outcome"}}
    assert read(LONG, adjusted)[0] == {"patient": ["1"], "pain": ["30"], "baseline": ["50"]}


def test_readings_at_visits_become_changes_from_baseline():
    design = {"visits": {"labels": ["Week 4", "Week 12"], "months": [1, 3]}, "redcap.fields": {"value": "pain"}}
    with pytest.raises(InputError, match="at last, and that is none of the design's visits"):
        read(LONG, design)
    cells, notes = read(LONG, design | {"redcap.events": {"last_arm_1": "Week 12"}})
    assert cells == {"patient": ["1"], "baseline": ["50"], "change_week_4": ["-4.5"], "change": ["-20"]}
    assert "took visit_2_week_4 as Week 4" in notes
    with pytest.raises(InputError, match="none of the design's visits"):  # it may have been week_48
        read("id,redcap_event_name,change / 1,study_visit_week_4_arm_1,3", design)


@pytest.mark.parametrize(
    "text",
    [
        "id,redcap_event_name,value / 1,screening_1_arm_1,60 / 1,screening_2_arm_1,70 / 1,cycle_2_arm_1,41",
        "id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,value / 1,screening_arm_1,,1,60 / "
        "1,screening_arm_1,,2,70 / 1,treatment_arm_1,,2,41",
        "id,redcap_repeat_instrument,redcap_repeat_instance,stage,cycle,value / 1,,,,, / 1,diary,1,Screening,1,60 / "
        "1,diary,2,Screening,2,70 / 1,diary,3,Treatment,2,41",
    ],
)
def test_cycles_are_events_instances_or_fields(text):
    assert read(text)[0] == {"patient": ["1"], "screening_1": ["60"], "screening_2": ["70"], "treatment_2": ["41"]}


def test_two_values_for_one_visit_are_refused():
    text = "id,redcap_event_name,redcap_repeat_instance,change / 1,week_4_arm_1,1,31 / 1,week_4_arm_1,2,32"
    with pytest.raises(InputError, match=r"row 1.*'31' is listed twice.*row 2"):
        read(text, {"visits": {"labels": ["Week 4", "Week 12"], "months": [1, 3]}})


def test_a_time_to_an_event_has_its_start_on_another_row():
    design = SIMPLE.changed({"outcome": {"kind": "time", "better": "lower", "control": 0.1}})
    fields = [("id", "a", "text", "ID"), ("dose", "a", "text", "D"), ("randomised", "a", "text", "R")]
    fields += [("end", "b", "text", "E"), ("died", "b", "radio", "Died?", "1, Yes | 2, No")]
    text = (
        "id,redcap_event_name,dose,randomised,end,died / 1,baseline_arm_1,0,2024-01-01,, / 1,exit_arm_1,,,2024-01-31,2"
    )
    text += " / 2,baseline_arm_1,10,2024-01-01,, / 2,exit_arm_1,,,2024-03-01,1"
    found = _reduce(read_trial_table(frame(text), design, ReadOptions(dictionary=dictionary(fields))), design).summary
    assert found.events.ravel().tolist() == [0, 1]
    assert found.exposure.ravel() * 365.25 / 12 == pytest.approx([30, 60])


def test_a_condition_on_a_field_picks_whole_records(tmp_path):
    options = ReadOptions(dictionary=dictionary(), where={"smoker": "Never", "site": "St Mary's"})
    table = read_trial_table(exported(tmp_path / "export.csv", records()), DESIGN, options)
    assert list(table.find("patient").cells) == ["P3", "P9", "P15"]
    assert all(table.find("change").cells)


@pytest.mark.parametrize("header", ["patient,dose,study_complete", "record_id,dose,x", "patient,Event Name,dose"])
def test_a_plain_table_is_left_as_it_is(header):
    assert list(read(f"{header} / 1,1,1 / 2,0,0")[0]) == header.split(",")


def test_the_wrong_dictionary_and_a_wrong_mapping_are_named(tmp_path):
    path = exported(tmp_path / "export.csv", records(2))
    with pytest.raises(InputError, match="is not a REDCap data dictionary"):
        adaptive.check_data(path, DESIGN, options=ReadOptions(dictionary=path))
    with pytest.raises(InputError, match="one project"):
        adaptive.check_data(path, DESIGN, options=ReadOptions(dictionary=dictionary(project.FIELDS[1:])))
    with pytest.raises(InputError, match=r"redcap\.events\.v2: should be \"Week 4\""):
        DESIGN.changed({"redcap.events": {"v2": "Week 5"}})


def test_numbered_levels_are_those_of_the_labels_and_not_the_codes():
    design = {"secondary": [{"name": "pain", "kind": "ordinal", "levels": [0, 1, 2], "better": "lower"}]}
    fields = [("pain", "a", "radio", "Pain", "1, 0 - none | 2, 1 - mild | 3, 2 - severe")]
    assert read("id,pain,a_complete / 1,1,2 / 2,2,2", design, fields)[0]["pain"] == ["0", "1"]


def test_other_forms_fields_are_not_taken_for_readings_or_terms(tmp_path):
    fields = [("id", "a", "text", "ID"), ("value", "a", "text", "Ferritin"), ("t2", "a", "text", "Item 2")]
    fields += [("change", "a", "text", "C"), ("any", "b", "yesno", "Adverse event?")]
    fields += [("what", "b", "text", "AE term"), ("bad", "b", "yesno", "Serious?")]
    text = (
        "id,redcap_event_name,value,t2,change,any,what,bad / P1,baseline_arm_1,7,1,,,, / P1,end_arm_1,8,2,-3,1,Rash,0"
    )
    trial = started(tmp_path / "trial", SIMPLE, patients=1)
    before = dict(stored(trial)["P1"])
    trial.load(frame(text), user="stat", options=ReadOptions(dictionary=dictionary(fields)))
    added = [value for key, value in stored(trial)["P1"].items() if key not in before]
    assert added == [-3, {"term": "Rash", "serious": False, "id": "REDCap end"}]


def test_an_export_that_pandas_has_saved_in_another_order_still_holds_codes(tmp_path):
    path = exported(tmp_path / "export.csv", records())
    expected = _reduce(read_trial_table(path, DESIGN, WITH_DICTIONARY), DESIGN)
    pd.read_csv(path).iloc[:, ::-1].to_csv(path, index=False)
    assert ",2.0," in path.read_text()
    found = _reduce(read_trial_table(path, DESIGN, WITH_DICTIONARY), DESIGN)
    np.testing.assert_allclose(found.moments[1], expected.moments[1])
    with pytest.raises(InputError, match="'dose': it holds 1, 2, which may be"):
        read("id,dose,a_complete / 1,1.0,2.0 / 2,2.0,2")
