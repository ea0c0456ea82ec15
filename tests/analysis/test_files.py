import json

import numpy as np
import pandas as pd
import pytest

import adaptive
from tests.plain_model import PlainFit
from tests.support import column, design_with, random_trial

ARMS = "dose,n,mean,sd\n0,16,1.0,2\n1,25,1.5,2.5\n2,9,2.5,1.5\n3,4,2.0,2\n"


@pytest.fixture
def patients():
    arms, outcomes, z = random_trial(3, patients=60)
    site = np.array(["north", "south", "east"])[np.arange(60) % 3]
    return pd.DataFrame(
        {
            "dose": arms,
            "change": outcomes,
            "age": z[:, 0],
            "site": site,
            "order": range(60),
            "phase": np.arange(60) // 20,
        }
    )


@pytest.mark.parametrize(
    ("settings", "numeric", "categorical"),
    [
        ({"outcome__covariates": ["age", "site"]}, ["age"], ["site"]),
        ({"outcome__covariates": ["phase"]}, ["phase"], []),
        ({"outcome__covariates": ["phase"], "outcome__categorical": ["phase"]}, [], ["phase"]),
        ({"outcome__covariates": ["age"], "model__time_trend": "linear"}, ["age", "order"], []),
        ({"outcome__covariates": ["age"], "model__time_trend": "phase"}, ["age"], ["phase"]),
    ],
)
def test_covariates_and_time_terms_enter_the_model(settings, numeric, categorical, patients, write):
    design = design_with(**settings)
    z = pd.get_dummies(patients[numeric + categorical], columns=categorical, drop_first=True).to_numpy(float)
    plain = PlainFit(design, patients["dose"], patients["change"], z)
    found = adaptive.analyse(write(patients.to_csv(index=False)), design)
    assert column(found, "mean") == pytest.approx(plain.mean, abs=1e-4)


def test_the_next_probabilities_have_no_time_term(patients, write):
    path = write(patients.to_csv(index=False))
    without, with_trend = (adaptive.analyse(path, design_with(model__time_trend=trend)) for trend in ("none", "phase"))
    assert list(column(with_trend, "next_probability")) == list(column(without, "next_probability"))
    assert with_trend.arms[1].benefit != without.arms[1].benefit


def test_rows_without_an_outcome_or_a_covariate_are_left_out_and_counted(patients, write):
    design = design_with(outcome__covariates=["age", "site"])
    complete = adaptive.analyse(write(patients[4:].to_csv(index=False)), design)
    patients.loc[[0, 1], "change"], patients.loc[2, "age"], patients.loc[3, "site"] = None, None, None
    found = adaptive.analyse(write(patients.to_csv(index=False)), design)
    assert column(found, "mean") == pytest.approx(column(complete, "mean"))
    assert column(found, "randomised").sum() == 60
    assert found.warnings == (
        "Left out 2 rows with no outcome (rows 2, 3).",
        "Left out 1 row with an outcome but no 'age' (row 4).",
        "Left out 1 row with an outcome but no 'site' (row 5).",
    )


def test_standard_errors_give_what_standard_deviations_give(write):
    with_se = "dose,n,mean,se\n3,4,2.0,1\n0,16,1.0,0.5\n1,25,1.5,0.5\n2,9,2.5,0.5\n"
    assert adaptive.analyse(write(with_se), design_with()) == adaptive.analyse(write(ARMS), design_with())


def test_without_a_design_the_doses_and_sd_come_from_the_data(write):
    found = adaptive.analyse(write(ARMS), better="higher")
    assert found.design.doses == (0, 1, 2, 3)
    assert found.design.outcome.sd == pytest.approx(np.sqrt((15 * 4 + 24 * 6.25 + 8 * 2.25 + 3 * 4) / 50))
    assert "come from the data" in found.warnings[0]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("1,2,5\n2,3,7\n3,1,4\n3,4,4\n1,0,6", "no placebo outcomes"),
        ("0,2,5\n2,3,5\n3,1,5\n3,4,5\n1,0,5", "'z' was left out"),
        ("0,2,5\n2,3,1\n3,1,2\n3,4,2\n0,0,5", "varies only between arms"),
        ("0,2,5", "no finite SD"),
        ("0,2,5\n1,2,6", "no finite SD"),
        ("0,0,1\n1,0,2\n2,0,5\n3,0,4\n3,0,1", None),
        ("0,2,5\n0,3,1\n0,-999,2\n3,4,2\n1,0,5", "-999"),
    ],
)
def test_thin_data_get_an_answer_and_a_warning(rows, warning, write):
    found = adaptive.analyse(write(f"dose,change,z\n{rows}\n"), design_with(outcome__covariates=["z"]))
    json.dumps(found.to_dict(), allow_nan=False)
    assert warning in " ".join(found.warnings) if warning else not found.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("dose,change\n", "no rows of data"),
        ("dose,change\n0,\n1,NA\n", "No patient has an outcome"),
        ("dose,chnage\n0,1\n", "no column 'change'. Did you mean 'chnage'"),
        ("dose,change\n0,1\n2.5,1\n", r"row 3, column 'dose': '2.5' is not a dose of the design \(0, 1, 2, 3\)"),
        ("dose,change\n0,1\n,1\n", "row 3, column 'dose': the blank gives no dose"),
        ("dose,change\n0,inf\n1,1e999\n", "2 faults"),
        ("dose,change,Change\n0,1,2\n", "2 columns named 'change'"),
        ("dose,n,mean\n0,5,1\n", "need 'sd' or 'se'"),
        (ARMS + "3,4,2,1\n", "row 6.*listed twice: also in row 5"),
        (ARMS.replace("2.5,1.5", "2.5,-1.5"), "row 4.*is negative"),
        (ARMS.replace("0,16", "0,16.5"), "not a number of patients"),
        (ARMS.replace("1.5,2.5", ",2.5"), "row 3, column 'mean'.*is missing"),
    ],
)
def test_bad_data_are_refused_with_the_cause(content, message, write):
    with pytest.raises(adaptive.InputError, match=message):
        adaptive.analyse(write(content), design_with())


def test_a_typo_in_a_numeric_covariate_does_not_make_it_a_category(patients, write):
    patients = patients.astype({"age": object})
    patients.loc[5, "age"] = "4O.2"
    with pytest.raises(adaptive.InputError, match=r"row 7, column 'age': '4O\.2' is not a number"):
        adaptive.analyse(write(patients.to_csv(index=False)), design_with(outcome__covariates=["age"]))


@pytest.mark.parametrize(
    ("usual", "other", "is_noted"),
    [
        ("north", "north.", True),
        ("site 01", "Site-1", True),
        ("north", "NORTH", False),
        ("under <5", "under >5", False),
        ("A+", "A-", False),
    ],
)
def test_categories_that_look_alike_are_noted(usual, other, is_noted, patients):
    patients["site"] = patients["site"].replace("north", usual)
    patients.loc[3, "site"] = other
    found = adaptive.analyse(patients, design_with(outcome__covariates=["site"]))
    assert any(f"kept apart: '{usual}' and '{other}'" in note for note in found.warnings) == is_noted


def test_a_time_trend_needs_its_column(write):
    with pytest.raises(adaptive.InputError, match=r"no column 'order'.*time_trend"):
        adaptive.analyse(write("dose,change\n0,1\n"), design_with(model__time_trend="linear"))
