"""Files with a row a visit or a column a visit, for a design that has visits."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive.analysis.endpoint_file import read_categorical, read_continuous
from adaptive.analysis.files import read_trial_table
from adaptive.analysis.outcomes import read_outcomes
from adaptive.analysis.patient_file import read_patients
from adaptive.analysis.visit_file import read_visits, visit_header
from adaptive.design.design import Design
from adaptive.errors import InputError

WEEKS = ["Week 8", "Week 16", "Week 24"]
NAN = np.nan
ROWS = ["A,0,Week 8,1", "A,0,Week 16,2", "A,0,Week 24,3", "B,54,Week 8,4", "C,81,Week 8,5", "C,81,Week 24,6"]
VALUES = [[1, 2, 3], [4, NAN, NAN], [5, NAN, 6]]
LONG = "patient,dose,visit,change"
ADAM = "USUBJID,dose,AVISIT,CHG,DTYPE,ANL01FL"


def designed(labels=WEEKS, outcome=None, **more):
    outcome = {"better": "lower", "sd": 5} if outcome is None else outcome
    visits = {"labels": labels, "months": [2, 4, 6]}
    return Design.model_validate({"doses": [0, 54, 81], "outcome": outcome, "visits": visits, **more})


DESIGN = designed()
ADJUSTED = designed(outcome={"better": "lower", "sd": 5, "covariates": ["baseline"]})


@pytest.fixture
def file(tmp_path):
    def write(*lines):
        (path := tmp_path / "visits.csv").write_text("\n".join(lines) + "\n")
        return path

    return write


def read(path, design=DESIGN, **options):
    """Patients × visits, and the notes."""
    table = read_trial_table(path, design, adaptive.ReadOptions(**options))
    outcomes = read_outcomes(table.afresh(), design)
    notes = " ".join(read_patients(table, design).notes)
    early = np.full((len(outcomes.value), 2), NAN) if outcomes.early is None else outcomes.early
    return np.column_stack([early, outcomes.value]), notes


def assert_reads(path, expected, *said, design=DESIGN, **options):
    values, notes = read(path, design, **options)
    np.testing.assert_array_equal(values, expected)
    for words in said:
        assert words in notes


def test_both_layouts_of_a_real_trial_give_one_answer(shared, cli, tmp_path):
    long = shared / "data" / "cdisc_adas_visits.csv"
    wide = pd.read_csv(long).pivot(index=["patient", "dose", "baseline"], columns="visit", values="change")
    assert_reads(long, wide[WEEKS].to_numpy(), "234 at Week 8, 150 at Week 16, 155 at Week 24", design=ADJUSTED)
    wide.to_csv(tmp_path / "wide.csv")
    (tmp_path / "design.toml").write_text(
        'doses = [0, 54, 81]\n[outcome]\nbetter = "lower"\nsd = 5\ncovariates = ["baseline"]\n'
        f"[visits]\nlabels = {WEEKS}\nmonths = [1.8, 3.7, 5.5]\n"
    )
    by_row, by_column = (cli("analyse", path, "--design", "design.toml", "--json").json for path in (long, "wide.csv"))
    assert by_row == by_column
    assert "Left out" not in str(by_row)


def test_an_adam_dataset_as_it_comes(shared):
    path, design = shared / "data" / "cdisc_adqscibc.xpt", designed(columns={"dose": "TRTPN", "outcome": "AVAL"})
    frame = pd.read_sas(path, encoding="ascii")
    observed = frame[(frame.ANL01FL == "Y") & (frame.DTYPE == "")].pivot(
        index="USUBJID", columns="AVISIT", values="AVAL"
    )
    expected = observed.reindex(frame.USUBJID.unique())[WEEKS].to_numpy()
    assert_reads(path, expected, "168 rows that are imputed", "'LOCF'", "25 rows that ANL01FL does not", design=design)


@pytest.mark.parametrize(
    "headers",
    [
        "Week 8,Week 16,Week 24",
        "WEEK8,week_16, week  24",
        "change_week_08,change_week_16,change",
        "Change (Week 8),Change at Week 16,Week 24 change",
        "CHG.Week 8,CHG.Week 16,CHG.Week 24",
    ],
)
def test_a_column_a_visit_under_a_title(file, headers):
    assert_reads(file("Study 12,Export", f"patient,dose,{headers}", "A,0,1,2,3", "B,54,4,,", "C,81,5,NA,6"), VALUES)


def test_labels_match_whatever_their_case_or_spacing(file):
    rows = [row.replace("Week 8", "WEEK08").replace("Week 24", " week_24") for row in ROWS]
    assert_reads(file(LONG, *rows), VALUES)


@pytest.mark.parametrize("labels", [WEEKS, ["1", "1.5", "15"], ["Día 1 (am)", "V2/a", "End"]])
@pytest.mark.parametrize("outcome", [None, {"kind": "binary", "better": "higher", "control": 0.3}])
def test_the_headers_that_we_write_are_read_back_one_at_a_time(labels, outcome):
    design = designed(labels, outcome)
    for visit in range(3):
        frame = pd.DataFrame({"patient": ["A", "B"], visit_header(design, visit): [1, 0]})
        found = read_visits(read_trial_table(frame, design, None), design)
        assert (found.visit.tolist(), found.value.tolist()) == ([visit] * 2, [1, 0])


def test_responses_at_each_visit(file):
    design = designed(outcome={"kind": "binary", "better": "higher", "control": 0.3})
    expected = [[0, NAN, 1], [1, NAN, NAN]]
    rows = "A,0,Week 8,no", "A,0,Week 24,yes", "B,54,Week 8,yes", "B,54,Unscheduled,unsure"
    assert_reads(file("patient,dose,visit,response", *rows), expected, design=design)
    assert_reads(file("dose,response_week_8,response", "0,N,Y", "54,Y,"), expected, design=design)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("B,54,Baseline,0", "1 row from before treatment, at 'Baseline' (row 8)"),
        ("B,54,Unscheduled 2.01,9", "at unscheduled visits, 'Unscheduled 2.01'"),
        ("B,54,Early Termination,9", "'Early Termination'"),
        ("B,54,End of treatment,9", "doesn't list, 'End of treatment'"),
        ("A,0,Week 12,9", "doesn't list, 'Week 12'"),
        ("B,54,Week 8,", "3 at Week 8"),
    ],
)
def test_rows_that_are_passed_over(file, row, said):
    assert_reads(file(LONG, *ROWS, row), VALUES, said)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("B,54,Wek 16,9", "row 8, column 'visit': 'Wek 16' is not one of the design's visits"),
        ("B,54,Week 61,9", "'Week 61' is not one"),
        ("B,54,week 8,9", "'B' is listed twice at Week 8: also in row 5"),
        ("B,54,,9", "names no visit"),
        (",54,Week 16,9", "gives no patient"),
        ("B,81,Week 16,9", "differs from row 5"),
        ("D,,Week 8,9", "gives no dose"),
    ],
)
def test_rows_that_are_faults(file, row, said):
    with pytest.raises(InputError, match=said):
        read(file(LONG, *ROWS, row))


@pytest.mark.parametrize("last", ["Week 26", "End of study"])
def test_a_last_visit_under_another_name_is_refused(file, last):
    with pytest.raises(InputError, match=f"'{last}' is not one of"):
        read(file(LONG, *(row.replace("Week 24", last) for row in ROWS)))
    with pytest.raises(InputError, match=r"no column 'change'.*Week 24"):
        read(file(f"patient,dose,Week 8,{last}", "A,0,1,2"))


def test_columns_that_are_not_the_designs_visits(file):
    assert_reads(file("patient,dose,change_wek_8,Week 16,change", "A,0,1,2,3"), [[NAN, 2, 3]], "'change_wek_8'")
    assert_reads(file("patient,dose,Wek 8,Week 16,change", "A,0,1,2,3"), [[NAN, 2, 3]], "the column 'Wek 8'")
    assert_reads(file("patient,dose,Week 9,change", "A,0,1,3"), [[NAN, NAN, 3]], "'Week 9'", "only the last visit")
    assert_reads(file("patient,dose,Week 8,change_week_8,change", "A,0,21,1,3"), [[1, NAN, 3]], "'Week 8'")
    with pytest.raises(InputError, match="is not her 'Week 24'"):
        read(file("patient,dose,Week 8,Week 24,change", "A,0,21,23,3"))


def test_an_average_stands_for_repeated_readings_and_imputed_rows_for_nothing(file):
    rows = ["A,0,Week 8,1,,Y", "A,0,Week 8,3,,Y", "A,0,Week 8,2,AVERAGE,Y", "A,0,Week 16,2,WOCF,Y", "A,0,,7,,Y"]
    path = file(ADAM, *rows, "A,0,Week 24,8,,", "A,0,Week 24,5,,Y", "A,0,Endpoint,5,LOV,Y")
    assert_reads(path, [[2, NAN, 5]], "'AVERAGE' stand for", "'WOCF', 'LOV'", "no AVISIT", "column 'CHG'")
    assert_reads(path, [[2, 2, 5]], "count as observed", where={"DTYPE": ["", "AVERAGE", "WOCF"]})


def test_the_first_analysis_flag_counts_unless_another_is_picked(file):
    path = file(f"{ADAM},ANL02FL,BASE", "A,0,Week 24,1,,Y,,20", "A,0,Week 24,2,,,Y,20")
    assert_reads(path, [[NAN, NAN, 1]], "--where ANL02FL=Y", design=ADJUSTED)
    assert_reads(path, [[NAN, NAN, 2]], where={"ANL02FL": "Y"})


def test_several_parameters_need_one_picked(file):
    path = file(f"{ADAM},PARAMCD", "A,0,Week 24,1,,Y,ACTOT", "A,0,Week 8,2,,Y,ACITM01")
    with pytest.raises(InputError, match=r"'ACTOT', 'ACITM01'\. Pick .* --where 'PARAMCD=ACTOT'"):
        read(path)
    assert_reads(path, [[NAN, NAN, 1]], where={"PARAMCD": "ACTOT"})


def test_the_last_visit_alone_is_the_ordinary_analysis(shared, file):
    design = designed(columns={"dose": "TRTPN", "outcome": "CHG"})
    arms = file("TRTPN,n,mean,sd", "0,20,1,5", "54,20,0,5", "81,20,-1,5")
    for path in (shared / "data" / "cdisc_adas_week24.csv", arms):
        found, plain = (adaptive.analyse(path, each).to_dict() for each in (design, design._without_visits()))
        assert {**found, "warnings": ()} == {**plain, "warnings": ()}
        assert "only the last visit is used" in str(found["warnings"])


def test_a_design_without_visits_is_pointed_to_them(file):
    path, hint = file(LONG, *ROWS), r"--where 'visit=Week 24', or .* \[visits\]"
    with pytest.raises(InputError, match=f"(?s)listed twice.*{hint}"):
        adaptive.analyse(path, better="lower")
    assert any("[visits]" in note for note in adaptive.check_data(path).notes)


def test_a_patient_with_only_early_visits_is_not_left_out(file):
    design = designed(outcome={"better": "lower", "sd": 5, "covariates": ["site"]})
    path = file("patient,dose,site,Week 8,Week 24", "A,0,East,1,2", "B,54,West,1,", "C,81,,1,", "D,0,North,,")
    data = read_patients(read_trial_table(path, design, None), design)
    assert data.terms == ("site = West",)
    assert [note for note in data.notes if note.startswith("Left out")] == [
        "Left out 1 patient with no value at any visit (row 5).",
        "Left out 1 patient with a visit but no 'site' (row 4).",
    ]


CYCLES = designed(["Cycle 1", "treatment cycle 2", "Outcome"], cycles={"screening": [1, 2]})
WIDE_CYCLES = "patient,dose,screening_1,screening_2,treatment_1,treatment_2,treatment_3"


def test_treatment_cycles_are_visits(file):
    expected, rows = [[-10, -20, -25], [5, NAN, NAN]], ["A,0,90,110,90,80,70", "B,54,60,80,75,,"]
    assert_reads(file(WIDE_CYCLES, *rows), expected, design=CYCLES)
    long = pd.read_csv(file(WIDE_CYCLES, *rows)).melt(["patient", "dose"]).dropna()
    long[["stage", "cycle"]] = long.pop("variable").str.split("_", expand=True)
    assert_reads(long, expected, design=CYCLES)
    assert "Left out" not in read(long, CYCLES)[1]
    assert_reads(file(f"{WIDE_CYCLES},change", f"{rows[0]},-25", f"{rows[1]},"), expected, design=CYCLES)
    as_headed = CYCLES.changed({"visits.labels": ["Treatment 1", "Treatment 2", "Treatment 3"]})
    assert_reads(file(WIDE_CYCLES, *rows), expected, design=as_headed)


@pytest.mark.parametrize(("label", "said"), [("Week 8", "'Week 8' names none"), ("Cycle 3", "the outcome's last")])
def test_a_file_of_cycles_needs_visits_that_are_earlier_cycles(file, label, said):
    with pytest.raises(InputError, match=said):
        read(file(WIDE_CYCLES, "A,0,90,110,90,80,70"), designed(["Cycle 1", label, "Outcome"]))


def test_a_wild_early_value_is_named(shared):
    frame = pd.read_csv(shared / "data" / "cdisc_adas_visits.csv")
    assert not read_patients(read_trial_table(frame, DESIGN, None), DESIGN).doubts
    frame.loc[[0, 1], "change"] = -999, 140
    code, wild = read_patients(read_trial_table(frame, DESIGN, None), DESIGN).doubts
    assert "'Week 8' has what looks like a code" in code
    assert "'Week 16' has a wild value" in wild
    assert "140 for patient 01-701-1015" in wild


def test_secondary_endpoints_from_a_row_a_visit(file):
    secondary = [
        {"name": "pain", "kind": "ordinal", "better": "lower"},
        {"name": "stay", "kind": "continuous", "better": "lower", "sd": 2},
    ]
    design = designed(secondary=secondary)
    cells = ["5,7", "4,7", "2,7", "3,9", "4,", "1,8"]
    path = file(f"{LONG},pain,stay", *(f"{row},{more}" for row, more in zip(ROWS, cells, strict=True)))
    pain = read_categorical(read_trial_table(path, design, None), design, design.secondary[0])
    assert (pain.levels, pain.observed.arm.tolist(), pain.observed.value.tolist()) == (("1", "2"), [0, 2], [1, 0])
    assert "Column 'pain' was read at the last visit, Week 24." in pain.notes
    stay = read_continuous(read_trial_table(path, design, None), design, design.secondary[1])
    assert stay.observed.value.tolist() == [7, 9, 8]


def test_queries_on_visits(file):
    path = file(
        "patient,randomised,baseline,visit,date,change,withdrawn",
        "A,2025-01-01,20,Week 8,2025-03-01,-25,",
        "A,2025-01-01,20,Week 16,2025-02-01,1,",
        "A,2025-01-01,20,Week 16,2025-05-01,2,",
        "A,2025-01-01,20,Week 24,2025-07-01,<3,",
        "B,2025-01-01,20,Week 8,2025-03-01,1,",
        "B,2025-01-01,20,Wek 16,2025-05-01,1,",
        "C,2025-01-01,20,Week 24,2025-07-01,1,",
        "D,2025-01-01,20,Week 8,2025-03-01,1,yes",
        "E,2025-08-01,20,Week 8,2025-07-30,1,",
    )
    found = adaptive.check_data(path, designed(checks={"minimum": 0}), as_of=date(2025, 10, 15))
    assert found.patients == 5
    assert [(query.row, query.kind) for query in found.queries] == [
        *[(2, "impossible"), (3, "dates"), (4, "duplicate"), (5, "unreadable"), (6, "overdue"), (7, "unreadable")],
        *[(8, "missing"), (8, "missing"), (10, "dates")],
    ]
    assert found.queries[2].query == "This is listed twice at Week 16: also in row 3."
    assert found.queries[4].query == "She was due for Week 16 on 2025-05-03, and Week 24 on 2025-07-03."


def test_an_outlying_early_value_is_queried_in_its_own_column(file):
    rows = [f"P{number},{number % 5},{number % 3}" for number in range(12)]
    (query,) = adaptive.check_data(file("patient,Week 8,Week 24", *rows, "Q,70,1"), DESIGN).queries
    assert (query.patient, query.column, query.kind) == ("Q", "Week 8", "outlying")
    assert query.query.startswith("Her value at Week 8, 70,")
