import io
from datetime import date

import openpyxl
import pandas as pd
import pytest

import adaptive
from tests.support import DEXFEM

TODAY = date(2025, 12, 1)
HEADER = "patient,dose,baseline,change,screened,randomised,withdrawn\n"
SOUND = HEADER + "".join(
    f"{n:03},{n % 2 * 1.8},{70 + 9 * n},{n % 5 * 7 - 20},02/01/2025,15/01/2025,\n" for n in range(12)
)
QUERIED = {
    "A,0.4,-5,10,02/01/2025,15/01/2025,": {"impossible", "entry"},
    "B,0.4,60,-70,02/01/2025,15/01/2025,": {"impossible"},
    "C,0.4,1900,-5,02/01/2025,15/01/2025,": {"outlying"},
    "D,0.4,90,210,02/01/2025,15/01/2025,": {"outlying"},
    "E,0.4,49.5,0,02/01/2025,15/01/2025,": {"entry"},
    "F,0.4,50,0,02/01/2025,15/01/2025,": set(),
    "003,0.4,90,0,02/01/2025,15/01/2025,": {"duplicate"},
    "G,0.4,90,,02/01/2025,01/08/2025,no": {"overdue"},
    "H,0.4,90,,02/01/2025,02/08/2025,": set(),
    "I,0.4,90,,02/01/2025,15/01/2025,yes": set(),
    "J,0.4,90,0,20/01/2025,15/01/2025,": {"dates"},
    "K,0.4,90,0,02/01/2025,15/01/2052,": {"dates"},
    "L,0.4,,0,02/01/2025,15/01/2025,": {"missing"},
    ",0.4,90,0,02/01/2025,15/01/2025,": {"missing"},
    "M,0.4,90,<10,02/01/2025,15/01/2025,": {"unreadable"},
    "N,0.45,90,0,02/01/2025,15/01/2025,": {"unreadable"},
    "O,0.4,90,0,02/01/2025,31/02/2025,": {"unreadable"},
}
EVERYTHING = SOUND + "\n".join(QUERIED)


def test_sound_data_raise_nothing(write):
    found = adaptive.check_data(write(SOUND), DEXFEM, as_of=TODAY)
    assert (found.queries, found.notes, found.patients) == ((), (), 12)


@pytest.mark.parametrize("row", QUERIED)
def test_each_kind_of_query(row, write):
    queries = adaptive.check_data(write(SOUND + row), DEXFEM, as_of=TODAY).queries
    assert {(query.patient, query.row, query.kind) for query in queries} == {
        (row.split(",")[0], 14, kind) for kind in QUERIED[row]
    }


def test_the_list_shows_no_arm(cli, write):
    command = "check", "data.csv", "--design", DEXFEM, "--as-of", "2025-12-01"
    write(EVERYTHING)
    printed, listed = cli(*command).out, cli(*command, "--json").out
    assert f"{sum(map(len, QUERIED.values()))} queries on 29 patients" in printed
    assert not any(dose in printed + listed for dose in ("0.4", "1.8"))
    write(EVERYTHING.replace(",0.4,", ",Placebo,").replace(",0.0,", ",1.2,").replace(",0.45,", ",1.9,"))
    assert (cli(*command).out, cli(*command, "--json").out) == (printed, listed)


def test_a_blinded_file_needs_no_dose_and_no_design():
    blinded = pd.read_csv(io.StringIO(EVERYTHING), dtype=str).drop(columns="dose")
    found = adaptive.check_data(blinded, as_of=TODAY)
    assert {"duplicate", "outlying", "dates"} <= {query.kind for query in found.queries}
    assert "Overdue outcomes were not checked" in found.notes[0]
    assert "entry criterion was not checked" in found.notes[1]


def test_cycles(write):
    rows = """patient,stage,cycle,value,date,randomised
    A,screening,1,40,2025-01-05,2025-03-01
    A,screening,2,55,2025-03-05,
    A,treatment,2,-1,2025-05-05,
    A,treatment,3,50,2025-04-05,
    B,screening,1,90,2025-01-05,2025-03-01
    B,screening,1,90,2025-01-05,2025-03-01
    B,screening,2,90,2025-02-05,2025-03-01
    C,screening,1,90,2025-01-05,2025-11-01
    C,treatment,1,90,2025-10-05,2025-11-01"""
    queries = adaptive.check_data(write(rows), DEXFEM, as_of=TODAY).queries
    expected = [
        (2, "entry"),
        (3, "dates"),
        (4, "impossible"),
        (5, "dates"),
        (6, "overdue"),
        (7, "duplicate"),
        (9, "missing"),
        (10, "dates"),
    ]
    assert [(query.row, query.kind) for query in queries] == expected


def test_an_ambiguous_file_is_refused_rather_than_queried(cli, write):
    path = write(SOUND.replace("15/01", "03/01"))
    assert "--dates dmy or mdy" in cli("check", path).err
    assert cli("check", path, "--dates", "dmy", "--json").json["queries"] == []


def test_patient_numbers_stay_text_in_the_saved_list(cli, write, tmp_path):
    path = write(HEADER + "=1+1,0,10,0\n007,0,10,0\n")
    for name in ("list.xlsx", "list.csv"):
        assert cli("check", path, "--design", DEXFEM, "--out", name).status == 0
    cells = openpyxl.load_workbook(tmp_path / "list.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), ("007", "s")]
    assert [line.split(",")[0] for line in (tmp_path / "list.csv").read_text().splitlines()[1:]] == ["'=1+1", "007"]
    assert "the data file itself" in cli("check", path, "--out", path).err
