import pandas as pd
import pytest

import adaptive
from adaptive.intake.doses import read_doses
from adaptive.intake.reader import read_table
from tests.support import design_with


def read(labels, unit="", **given):
    table = read_table(pd.DataFrame({"dose": labels.split("|")}), [], adaptive.ReadOptions(dose_labels=given))
    doses = read_doses(table, table.columns[0], unit)
    table.raise_faults()
    return doses.tolist(), " ".join(table.findings.notes)


@pytest.mark.parametrize(
    ("labels", "unit", "doses", "note"),
    [
        ("placebo |PBO|0|0 mg|10", "", [0, 0, 0, 0, 10], "'placebo', 'PBO', '0' and '0 mg' were taken as one arm"),
        ("0|10|10.0", "", [0, 10, 10], ""),
        ("Vehicle|0.5%|1 %", "", [0, 0.5, 1], ""),
        ("Placebo (n = 71)|5 mg (N=70)†|10mg, n=68", "mg", [0, 5, 10], ""),
        ("Placebo BID|5 mg b.i.d.|10 mg twice daily", "", [0, 5, 10], ""),
        ("Placebo|5 mg BID|10 mg BID", "mg", [0, 5, 10], "were read as those doses in mg"),
        ("0|5 mg QD|10 mg/day|20|40 mg", "mg/day", [0, 5, 10, 20, 40], ""),
        ("Placebo group|AB-123 2.5 mg|AB-123 10 mg", "mg", [0, 2.5, 10], ""),
        ("A - Matching placebo|B - Low (5 mg)|3: High dose 10 mg", "mg", [0, 5, 10], ""),
        ("0 (placebo)|50 µg|100 mcg", "ug", [0, 50, 100], ""),
    ],
)
def test_labels_that_mean_one_scale(labels, unit, doses, note):
    found, notes = read(labels, unit)
    assert found == doses
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("labels", "unit", "message"),
    [
        ("Placebo|Vehicle|10", "", "may be different arms"),
        ("0|Control|10", "", "may be different arms"),
        ("Placebo QD|Placebo BID|10", "", "may be different arms"),
        ("0|10 mg QD|20 mg QD|10 mg BID|20 mg BID", "", "different regimens"),
        ("0|10 mg|10 mg XR", "mg", "different regimens"),
        ("0|10 mg|20 mg + aspirin", "mg", "different regimens"),
        ("0|5 mg BID|10 mg BID", "mg/day", "are not in mg/day"),
        ("0|5 mg|5 mg/kg", "mg", "is not in mg"),
        ("0|5 mg|10 mg|400 ug", "", "'400 ug' is not in mg"),
        ("0|Drug 5 mg|Drug 10 mg|Other 10 mg", "", "'Other 10 mg' seems to be another treatment"),
        ("0|10 mg|Placebo 10 mg", "", "'Placebo 10 mg' is not a dose"),
        ("0|10 mg|Active control", "", "'Active control' is not a dose"),
        ("Group 1|Group 2", "", "is not a dose"),
    ],
)
def test_labels_that_may_be_different_arms_are_refused(labels, unit, message):
    with pytest.raises(adaptive.InputError, match=message):
        read(labels, unit)


@pytest.mark.parametrize(
    ("labels", "given", "message"),
    [
        ("Placebo|Low|High|Ibuprofen 400 mg", {"Low": 5, "High": 10}, "another treatment"),
        ("Placebo|Zed 5 mg|Zed 10 mg|Ibuprofen 10 mg", {"Zed 5 mg": 5, "Zed 10 mg": 10}, "another treatment"),
        ("Placebo|5 mg|10 mg|400 ug", {"5 mg": 5, "10 mg": 10}, "is not in mg"),
        ("Placebo|Ibuprofen 400 mg|Zed 5 mg", {}, "different treatments"),
    ],
)
def test_giving_some_labels_their_doses_does_not_let_another_treatment_in(labels, given, message):
    with pytest.raises(adaptive.InputError, match=message):
        read(labels, **given)
    assert read("0|400 ug|800 ug|1.2 mg", **{"400 ug": 0.4, "800 ug": 0.8})[0] == [0, 0.4, 0.8, 1.2]


@pytest.fixture
def patients():
    labels = ["PBO", "Low", "20 mg", "Ibuprofen"] * 3
    return pd.DataFrame({"patient": range(997, 1009), "dose": labels, "change": [1, 2, 3, 4, 2, 999, 5, 6, 3, 4, 3, 5]})


def test_a_design_does_what_the_flags_do(patients, write):
    text = 'doses = [0, 5, 20]\n[outcome]\nbetter = "higher"\nsd = 1\n'
    data = '[data]\nmissing = [999]\ndose_labels = { Low = 5, Ibuprofen = "omit" }\n'
    design = adaptive.load_design(write(text + data, "with.toml"))
    options = adaptive.ReadOptions(missing=[999], dose_labels={"low": 5, "IBUPROFEN": "omit"})
    found = adaptive.analyse(patients, design.changed({"name": "Trial"}))
    assert found.arms == adaptive.analyse(patients, write(text, "plain.toml"), options=options).arms
    assert [arm.n for arm in found.arms] == [3, 2, 3]
    assert hash(design) == hash(adaptive.Design(**design.written_out()))
    assert [query.patient for query in adaptive.check_data(patients, design).queries] == []


@pytest.mark.parametrize(
    ("labels", "message"),
    [({"Low": 7}, "not among the doses"), ({"1": 2}, "itself one of the doses"), ({"Low": "drop"}, 'a dose or "omit"')],
)
def test_a_designs_labels_are_checked(labels, message):
    with pytest.raises(adaptive.InputError, match=message):
        design_with(data={"dose_labels": labels})


def test_a_number_leaves_out_its_arm_however_it_is_spelt_and_a_mistyped_label_is_noted(patients):
    labels = {"Low": 5, "Ibuprofen": 10, "20": "omit", "Hgih": "omit"}
    found = adaptive.analyse(patients, better="higher", options=adaptive.ReadOptions(dose_labels=labels))
    assert found.design.doses == (0, 5, 10)
    assert any("No row has the dose label 'Hgih'" in note for note in found.warnings)


def test_all_of_an_omitted_patients_cycles_are_left_out(write):
    rows = [
        f"{name},{dose if cycle == 2 else ''},{stage},{cycle},{value + len(name)}"
        for name, dose in (("A", 0), ("BB", 1), ("C", "X"))
        for stage, cycle, value in (("screening", 1, 9), ("treatment", 2, 5), ("treatment", 3, 4))
    ]
    path = write("\n".join(["patient,dose,stage,cycle,value", *rows]))
    found = adaptive.analyse(path, design_with(data={"dose_labels": {"X": "omit"}}))
    assert "Left out 3 rows of 'X', as asked." in found.warnings


def test_queries_do_not_show_who_shares_an_unreadable_label(patients):
    found = adaptive.check_data(patients.drop(5), design_with(doses=(0, 5, 20)))
    assert [(query.patient, query.column, query.value) for query in found.queries] == [("", "dose", "")]
    assert not any(word in " ".join(found.notes) for word in ("Low", "PBO", "Ibuprofen"))
