import io

import pandas as pd
import pytest

import adaptive
from tests.support import column

WIDE = """patient,dose,site,screening_1,screening_2,treatment_1,treatment_2,treatment_3
A,0,north,100,110,500,90,104
B,0,south,80,60,500,75,71
C,0.4,north,120,140,,110,100
D,1.8,south,90,96,500,60,50
E,1.8,north,70,80,500,58,52
F,0.4,south,60,64,500,50,
G,1.8,north,150,,500,100,110
H,0,south,88,90,,,
"""
BOTH = {"dose": [0, 0, 0.4, 1.8, 1.8], "baseline": [105, 70, 130, 93, 75], "change": [-8, 3, -25, -38, -20]}


def long_form():
    long = pd.read_csv(io.StringIO(WIDE)).melt(["patient", "dose", "site"], var_name="when").dropna()
    long[["stage", "cycle"]] = long.pop("when").str.split("_", expand=True)
    long.loc[long["stage"] == "screening", "dose"] = None
    return long.sample(frac=1, random_state=1)


@pytest.fixture(params=["wide", "long", "wide, short headers"])
def cycles(request, write):
    short = WIDE.replace("screening_", "S").replace("treatment_", "Trt cycle ")
    return write({"wide": WIDE, "long": long_form().to_csv(index=False)}.get(request.param, short))


def assert_same(found, patients, design):
    assert column(found, "mean") == pytest.approx(column(adaptive.analyse(pd.DataFrame(patients), design), "mean"))


def test_by_default_a_patient_waits_for_both_cycles(cycles, dexfem):
    found = adaptive.analyse(cycles, dexfem)
    assert_same(found, BOTH, dexfem)
    assert "Left out 1 patient with fewer than 2 screening cycles" in found.warnings[1]
    assert "Left out 2 patients still waiting for treatment cycles 2 and 3" in found.warnings[2]


def test_one_cycle_can_be_enough(cycles, dexfem):
    found = adaptive.analyse(cycles, dexfem.changed({"cycles": {"min_treatment": 1, "min_screening": 1}}))
    more = {"dose": [0.4, 1.8], "baseline": [62, 150], "change": [-12, -45]}
    assert_same(found, {key: BOTH[key] + more[key] for key in BOTH}, dexfem)


def test_the_design_says_which_cycles_count(cycles, dexfem):
    found = adaptive.analyse(cycles, dexfem.changed({"cycles": {"screening": [2], "treatment": [3]}}))
    assert_same(
        found, {"dose": BOTH["dose"], "baseline": [110, 60, 140, 96, 80], "change": [-6, 11, -40, -46, -28]}, dexfem
    )


def test_other_covariates_come_along(cycles, dexfem):
    design = dexfem.changed({"outcome.covariates": ["baseline", "site"]})
    assert_same(adaptive.analyse(cycles, design), BOTH | {"site": ["n", "s", "n", "s", "n"]}, design)


def test_wide_columns_can_be_named_and_a_baseline_given(dexfem, write):
    design = dexfem.changed({"columns.treatment": ["april", "may", "june"]})
    data = pd.DataFrame(BOTH).assign(april=0, may=lambda d: d.baseline + d.change - 1, june=lambda d: d.may + 2)
    assert_same(adaptive.analyse(data.drop(columns="change"), design), BOTH, dexfem)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,0,north,91,treatment,2", "'A' is listed twice.*one stage and cycle"),
        ("A,0.4,north,91,treatment,4", "column 'dose'.*differs from row"),
        ("A,0,south,91,treatment,4", "column 'site'.*differs from row"),
        ("A,0,north,91,follow-up,1", "neither screening nor treatment"),
        ("A,0,north,91,treatment,2.5", "not a cycle's number"),
        (",0,north,91,treatment,4", "gives no patient"),
    ],
)
def test_faults_in_a_long_file(row, message, dexfem, write):
    with pytest.raises(adaptive.InputError, match=message):
        adaptive.analyse(write(long_form().to_csv(index=False) + row), dexfem, covariates=["site"])
