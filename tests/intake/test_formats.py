from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

import adaptive
from adaptive.intake.dates import read_dates
from adaptive.intake.doses import read_doses
from adaptive.intake.labels import read_labels
from adaptive.intake.numbers import read_numbers
from adaptive.intake.reader import read_table
from tests.intake.sample import CLEAN, frame

CODES = {0: 0, 0.4: 1, 1.0: 2, 1.8: 3}


def write_xls(data, path):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="DD/MM/YY")
    for row, cells in enumerate([data.columns, *data.itertuples(index=False)]):
        for place, cell in enumerate(cells):
            sheet.write(row, place, None if pd.isna(cell) else cell, *[dated] * isinstance(cell, date))
    book.save(path)


WRITERS = {
    "xlsx": lambda data, path: data.to_excel(path, index=False, startrow=2, startcol=1),
    "xls": write_xls,
    "xpt": lambda data, path: pyreadstat.write_xport(data, path, file_format_version=5),
    "v8.xpt": pyreadstat.write_xport,
    "dta": pyreadstat.write_dta,
    "old.dta": lambda data, path: pyreadstat.write_dta(data, path, version=12),
    "sav": pyreadstat.write_sav,
    "zsav": lambda data, path: pyreadstat.write_sav(data, path, compress=True),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_clean_result_with_its_zeros_and_dates(kind, numbers, clean, tmp_path):
    WRITERS[kind](frame().assign(seen=date(2025, 3, 4)), path := tmp_path / f"data.{kind}")
    assert numbers(path) == clean
    table = read_table(path, ["patient", "dose"])
    assert read_labels(table, table.find("patient")).names[0] == "001"
    assert read_dates(table, table.find("seen"))[0] == np.datetime64("2025-03-04")


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_cut_short_is_refused(kind, numbers, tmp_path):
    WRITERS[kind](frame(), path := tmp_path / f"data.{kind}")
    path.write_bytes(path.read_bytes()[: -len(path.read_bytes()) // 2 if kind == "xls" else -150])
    with pytest.raises(adaptive.InputError, match=r"can't be read|cut short"):
        numbers(path)


def test_a_sas_data_set(numbers, clean):
    assert numbers(Path(__file__).parent / "simulated.sas7bdat") == clean  # the sample, saved by ReadStat


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data,
        lambda data: data.astype({"dose": "float32"}),
        lambda data: data.convert_dtypes(),
        lambda data: data.astype({"dose": "category"}),
        lambda data: data.set_index(["patient", "dose"]),
        lambda data: data.assign(dose=data["dose"].replace(0, "Placebo")),
    ],
)
def test_a_dataframe(change, numbers, clean):
    assert numbers(change(frame())) == clean


@pytest.mark.parametrize("writer", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_tell_codes_from_doses(writer, numbers, clean, dexfem, tmp_path):
    coded = frame().assign(dose=frame()["dose"].map(CODES), site=[1, 2, 3, 1, 2, 3, 1])
    labels = {"dose": {0: "Placebo", 1: "0.4 mg", 2: "1 mg", 3: "1.8 mg"}, "site": {1: "Leith", 2: "Perth", 3: "Oban"}}
    writer(coded, path := tmp_path / "coded", variable_value_labels=labels)
    assert numbers(path) == clean
    assert adaptive.analyse(path, dexfem, covariates=["site"]).adjusted_for == ("site = Oban", "site = Perth")
    assert sum(arm["n"] for arm in numbers(path, where={"site": "leith"})["arms"]) == 2
    writer(coded, path, variable_value_labels={"dose": {0: "Placebo", 1: "Low", 2: "Mid", 3: "High"}})
    assert adaptive.analyse(path, better="lower").design.doses == (0, 1, 2, 3)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_sheet_is_chosen_only_when_one_could_be_meant(numbers, clean, tmp_path):
    path, rows = tmp_path / "book.xlsx", [line.split(",") for line in CLEAN.splitlines()]
    workbook(path, Notes=[["Exported on Monday"]], Data=rows)
    assert numbers(path) == clean
    workbook(path, March=rows[:4], April=rows)
    with pytest.raises(adaptive.InputError, match=r"March, April. Name one with --sheet"):
        numbers(path)
    with pytest.raises(adaptive.InputError, match="Did you mean 'April'"):
        numbers(path, sheet="Apirl")
    assert numbers(path, sheet="april") == clean


@pytest.mark.parametrize(
    ("cell", "message"), [("=B2-C2", "NEVER CALCULATED"), ("#DIV/0!", "#DIV/0!"), (date(2025, 1, 4), "2025")]
)
def test_excel_cells_that_hold_no_number_are_not_blanks(cell, message, numbers, tmp_path):
    workbook(tmp_path / "book.xlsx", Data=[["dose", "baseline", "change"], [0, 90, 1], [0.4, 80, cell]])
    with pytest.raises(adaptive.InputError, match=f"row 3, column 'change'.*{message}"):
        numbers(tmp_path / "book.xlsx")


def test_a_number_formatted_with_leading_zeros_keeps_them(tmp_path):
    book = workbook(path := tmp_path / "book.xlsx", Data=[["patient", "dose"], [7, 0], [8, 0]])
    book["Data"]["A2"].number_format = "000"
    book.save(path)
    table = read_table(path, ["patient", "dose"])
    assert read_labels(table, table.find("patient")).names == ["007", "8"]


def test_where_picks_rows(cli, write):
    path = write("visit,flag,dose,change\n24.0,,0,1\n24,,0,2\n24,,1,4\n24,LOCF,1,9\n8,,1,7\n16,,1,oops\n")

    def counts(*conditions):
        run = cli("analyse", path, "--better", "higher", "--json", *(f"--where={each}" for each in conditions))
        return run.err or [arm["n"] for arm in run.json["arms"]]

    assert counts("VISIT=24", "flag=") == [2, 1]
    assert counts("visit=24", "visit=8") == [2, 3]
    assert "Did you mean 'LOCF'" in counts("flag=LOFC")
    assert "no row meets all" in counts("flag=locf", "visit=8")
    assert "no column 'vist'" in counts("vist=8")
    assert "COLUMN=VALUE" in counts("visit")


def test_the_observed_week_24_rows_of_a_cdisc_file(shared, cli):
    where = {"AVISIT": "Week 24", "DTYPE": "", "ANL01FL": "Y"}
    transport, plain = shared / "data" / "cdisc_adqscibc.xpt", shared / "data" / "cdisc_cibic_week24.csv"
    table, expected = read_table(transport, [], adaptive.ReadOptions(where=where)), pd.read_csv(plain)
    assert read_labels(table, table.find("USUBJID")).names == list(expected["USUBJID"])
    assert list(read_doses(table, table.find("TRTPN"))) == list(expected["TRTPN"])
    assert list(read_numbers(table, table.find("AVAL"))) == list(expected["AVAL"])
    flags = "--dose", "TRTPN", "--outcome", "AVAL", "--better", "lower", "--json"
    picked = cli("analyse", transport, *flags, *(f"--where={key}={value}" for key, value in where.items()))
    assert picked.json == cli("analyse", plain, *flags).json
    assert "listed twice" in cli("analyse", transport, *flags).err
