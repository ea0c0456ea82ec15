import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest
import xlwt

import adaptive
from tests.conduct.support import enrol, exported
from tests.support import column, design_with

CHANGES = [12.5, -3.25, 20, 31.5, 8, 44.25]
DOSES = [0, 0, 0, 1, 1, 1]
MEANS = [np.mean(CHANGES[:3]), np.mean(CHANGES[3:])]


@pytest.fixture
def sheet(tmp_path):
    """Saves rows, in which a pair is a value and its format."""

    def save(rows, merges=(), hidden=(), old=False):
        cells = [
            (row, place, *(cell if isinstance(cell, tuple) else (cell, "General")))
            for row, own in enumerate(rows)
            for place, cell in enumerate(own)
            if cell is not None
        ]
        book = xlwt.Workbook() if old else openpyxl.Workbook()
        page = book.add_sheet("data", cell_overwrite_ok=True) if old else book.active
        for reference in merges:
            left, top, right, bottom = openpyxl.utils.range_boundaries(reference)
            page.merge(top - 1, bottom - 1, left - 1, right - 1) if old else page.merge_cells(reference)
        for row, place, value, code in cells:
            if old:
                page.write(row, place, value, xlwt.easyxf(num_format_str=code))
            else:
                page.cell(row + 1, place + 1, value).number_format = code
        for number in hidden:
            (page.row(number - 1) if old else page.row_dimensions[number]).hidden = True
        book.save(path := tmp_path / f"book.xls{'x' * (not old)}")
        return path

    return save


def rows_of(changes, doses=DOSES):
    return [["dose", "change"], *zip(doses, changes, strict=True)]


def analysed(path, **changes):
    return adaptive.analyse(path, design_with((0, 1), **{"outcome__sd": 12} | changes))


def means(path, **changes):
    return pytest.approx(column(analysed(path, **changes), "raw_mean").tolist())


@pytest.mark.parametrize("old", [False, True])
def test_percentages_take_the_designs_scale(sheet, old):
    path = sheet(rows_of([(each / 100, "0%") for each in CHANGES]), old=old)
    assert means(path, outcome__unit="% change") == MEANS
    assert means(path) == MEANS
    assert means(path, outcome__sd=0.12) == [each / 100 for each in MEANS]
    assert any("44.25% was read as 44.25" in note for note in adaptive.analyse(path, better="higher").warnings)
    with pytest.raises(adaptive.InputError, match="is in %, but the unit is mL"):
        analysed(path, outcome__unit="mL")
    with pytest.raises(adaptive.InputError, match="doesn't say whether its SD is in percentage points"):
        analysed(path, outcome__sd=1.3)


def test_a_fraction_among_percentages_is_in_doubt(sheet):
    path = sheet(rows_of([0.125, *((each / 100, "0.0%") for each in CHANGES[1:])]))
    with pytest.raises(adaptive.InputError, match=r"row 2.*'0.125' is among percentages"):
        analysed(path, outcome__unit="%")


@pytest.mark.parametrize("code", ['0.0"%"', r"0.0\%", '0.0 "mL"', "#,##0.00_);[Red](#,##0.00)", "@"])
def test_other_formats_leave_a_number_as_it_is(sheet, code):
    assert means(sheet(rows_of([(each, code) for each in CHANGES]))) == MEANS


def test_numbers_stored_as_text(sheet):
    assert means(sheet(rows_of([" 12,5", "−3,25", *CHANGES[2:]], ["0", "0", 0, "1", 1, 1]))) == MEANS


def test_regimens_that_only_a_format_shows_are_not_pooled(sheet):
    doses = [0, 0, (1, '0" mg QD"'), (1, '0" mg QD"'), (1, '0" mg BID"'), (1, '0" mg BID"')]
    with pytest.raises(adaptive.InputError, match="'1 mg QD' and '1 mg BID' are different regimens"):
        analysed(sheet(rows_of(CHANGES, doses)))


def test_a_date_among_numbers_is_called_one(sheet):
    with pytest.raises(adaptive.InputError, match="'2025-05-01' is a date"):
        analysed(sheet(rows_of([(datetime(2025, 5, 1), "d-mmm"), *CHANGES[1:]])))


@pytest.mark.parametrize(
    ("cell", "message"), [("=A1", "formula with no stored value"), ("#REF!", "spreadsheet's error")]
)
@pytest.mark.parametrize("place", range(4))
def test_a_broken_formula_is_neither_a_number_nor_a_label(sheet, cell, message, place):
    rows = [[f"P{n}", DOSES[n], CHANGES[n], "ab"[n % 2]] for n in range(6)]
    rows[2][place] = cell
    with pytest.raises(adaptive.InputError, match=f"row 4.*{message}"):
        analysed(sheet([["patient", "dose", "change", "site"], *rows]), outcome__covariates=["site"])


@pytest.mark.parametrize(("stored", "is_read"), [([0] * 6, False), ([0, *CHANGES[1:]], True)])
def test_zeros_stored_for_every_formula_are_no_values(sheet, tmp_path, stored, is_read):
    with zipfile.ZipFile(sheet(rows_of(["=1+1"] * 6))) as book, zipfile.ZipFile(tmp_path / "z.xlsx", "w") as copy:
        for name in book.namelist():
            content = book.read(name).decode().replace("<v></v>", "<v />").replace("<v/>", "<v />")
            for value in stored:
                content = content.replace("<v />", f"<v>{value}</v>", 1)
            copy.writestr(name, content)
    if is_read:
        assert means(tmp_path / "z.xlsx") == [np.mean(stored[:3]), MEANS[1]]
    else:
        with pytest.raises(adaptive.InputError, match="formula with no stored value"):
            analysed(tmp_path / "z.xlsx")


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize(
    ("header", "merges"),
    [
        ([["Dose", "Screening", "Treatment"], [None, 1, 2, 3]], ["A1:A2", "C1:D1"]),
        ([["Dose", "Screening 1", "Treatment"], [None, None, 2, 3]], ["C1:D1"]),
        ([[None, None, "Treatment"], ["Dose (mg)", "Screening 1", "Cycle 2", "Cycle 3"]], ["C1:D1"]),
        ([["Study 12"], ["Dose", "S1", "T2", "T3"]], ["A1:D1"]),
    ],
)
def test_merged_headers_and_a_dose_merged_down_its_patients(sheet, header, merges, old):
    rows = [
        [dose, 50, 49 + each, 51 + each] for dose, each in zip([0, None, None, 1, None, None], CHANGES, strict=True)
    ]
    assert means(sheet([*header, *rows], [*merges, "A3:A5", "A6:A8"], old=old)) == MEANS


def test_a_header_merged_over_two_columns_of_data_is_not_the_first(sheet):
    with pytest.raises(adaptive.InputError, match="2 columns named 'change'"):
        analysed(sheet([["dose", "change"], *zip(DOSES, CHANGES, CHANGES, strict=True)], ["B1:C1"]))


@pytest.mark.parametrize("old", [False, True])
def test_hidden_rows_are_read_and_noted(sheet, old):
    path = sheet(rows_of(CHANGES), hidden=[3, 6], old=old)
    assert means(path) == MEANS
    assert any("hides or filters out rows 3, 6" in note for note in analysed(path).warnings)


@pytest.mark.parametrize("top", ["Dose (mg),Change [mL]", "dose,change\nmg,mL", "dose,change\n-,(score)"])
def test_units_in_or_under_a_header(top, write):
    path = write("\n".join([top, *(f"{dose},{each}" for dose, each in zip(DOSES, CHANGES, strict=True))]))
    assert means(path, dose_unit="mg/day", outcome__unit="mL") == MEANS
    assert any("in mL, but was read as g" in each for each in analysed(path, outcome__unit="g").warnings) == (
        "mL" in top
    )


def test_a_live_trial_loads_what_the_sheet_shows(sheet, tmp_path):
    design = design_with(patients=9, outcome__unit="%", outcome__readings=2, data={"missing": [999]})
    enrol(trial := adaptive.init_trial(tmp_path / "trial", design, user="stat"), 3)
    rows = [[(n, '"P"0'), cell] for n, cell in ((1, (0.125, "0%")), (2, "-3%"), (3, 999))]
    notes = trial.load(sheet([["patient", "change"], *rows], hidden=[2]), user="stat").notes
    assert list(exported(trial)["change"]) == pytest.approx([12.5, -3, np.nan], nan_ok=True)
    assert any("hides or filters out row 2" in note for note in notes)
