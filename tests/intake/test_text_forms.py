import codecs
import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adaptive
from adaptive.intake import grid, reader
from adaptive.intake.dates import read_dates
from adaptive.intake.doses import match_arms, read_doses
from adaptive.intake.labels import read_labels
from adaptive.intake.numbers import read_numbers
from adaptive.intake.reader import read_table
from adaptive.output import write_csv
from tests.intake.sample import CLEAN
from tests.support import DEXFEM, TRUTHS

EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": ("Étude – données\n" + CLEAN.replace("-", "–")).encode("cp1252"),
    "Windows-1251": ("Исследование\n" + CLEAN).encode("cp1251"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "a sep= line": "sep=|\n" + CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "a Unicode minus": CLEAN.replace("-", "−"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "title rows": "Dose\nExported, by the unit, on Monday, at nine, sharp\n\n" + CLEAN,
    "a title with commas over semicolons": "One, two, three, four, five\n" + EUROPEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing empty columns": CLEAN.replace("\n", ",,,\n"),
    "a trailing comma on the data alone": CLEAN.replace("\n", ",\n").replace("change,", "change"),
    "an unnamed index column": re.sub("^0", "9,0", "," + CLEAN, flags=re.MULTILINE),
    "a short row": CLEAN.replace("73.5,", "73.5"),
    "stray spaces": CLEAN.replace(",", " ,\u00a0 "),
    "spaces round quotes": CLEAN.replace(",0.4,", ', "0.4" ,'),
    "letter case": CLEAN.upper(),
    "a note over two lines": CLEAN.replace("change", "change,note").replace("-8.5", '-8.5,"one,\ntwo"'),
    "units on the numbers": CLEAN.replace("-8.5", "-8.5 mL"),
    "exponents": CLEAN.replace("114.5", "1.145E+02"),
    **{f"missing as {word}": CLEAN.replace("73.5,", f"73.5,{word}") for word in ("NA", "n/a", ".", " ", "#N/A", "NaN")},
    **{
        f"dose {dose}": CLEAN.replace(",0.4,", f",{dose},")
        for dose in ("0.4 mg", "0.4MG/day", "0.40", ".4", "0.4000000059")
    },
    **{f"dose {dose}": CLEAN.replace(",0,", f",{dose},") for dose in ("Placebo", " PLACEBO", "0 mg", "5.397605e-79")},
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_data_give_the_same_result(form, numbers, clean, write):
    assert SAME[form] != CLEAN
    assert numbers(write(SAME[form])) == clean


SETTLED = [
    (
        CLEAN.replace("73.5,", "73.5,<10"),
        "row 8, column 'change': '<10' is not a number.*--missing",
        {"missing": ["<10"]},
    ),
    (
        CLEAN.replace("002,0.4", "002,400 µg"),
        "row 3.*'400 µg' is not in mg/day.*--dose-label",
        {"dose_labels": {"400 µg": 0.4}},
    ),
    (CLEAN.replace("002,0.4", "002,0.4 mg/kg"), "row 3.*not in mg/day", {"dose_labels": {"0.4 mg/kg": 0.4}}),
    (CLEAN.replace("002,0.4", "002,Low"), "row 3.*'Low' is not a dose.*--dose-label", {"dose_labels": {"low": 0.4}}),
    (CLEAN + "003,1.8,67,-30.75\n", "row 9.*'003' is listed twice: also in row 4.*--skip-row", {"skip_rows": [9]}),
    (CLEAN + "Total,0,687.5,-61.25\n", "row 9.*'Total' marks a totals row.*--skip-row 9", {"skip_rows": [9]}),
    (CLEAN + ",,687.5,-61.25\n", "row 9.*totals row.*--skip-row 9", {"skip_rows": [9]}),
    (CLEAN + "008,0,4,90,1\n", "row 9: has 5 cells but the header has 4.*--skip-row 9", {"skip_rows": [9]}),
    (CLEAN + "008,0,4,90,\n", "row 9: has 5 cells", {"skip_rows": [9]}),
]


@pytest.mark.parametrize(("content", "message", "option"), SETTLED)
def test_ambiguity_is_named_and_the_option_settles_it(content, message, option, numbers, clean, write):
    with pytest.raises(adaptive.InputError, match=message):
        numbers(write(content))
    assert numbers(write(content), **option) == clean


def column_of(write, cells, other="x", delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([["a", "b"], *([cell, other] for cell in cells)])
    table = read_table(write(text.getvalue()), ["a", "b"], adaptive.ReadOptions(**options))
    return table, table.find("a")


@pytest.mark.parametrize(
    ("cells", "context", "expected"),
    [
        (["1,234", "7"], {}, "'1,234' could be 1234 or 1.234; settle it with --decimal"),
        (["1.234", "7"], {"delimiter": ";"}, "could be 1.234 or 1234"),
        (["1,5", "2.5"], {}, "both decimal points and decimal commas"),
        (["1,5"], {"decimal": "point"}, "not a number with a decimal point"),
        (["1,2,3", "1_000", "12 34", "0x10", "5 kg", "--1", "١٢"], {}, "Likewise 6 more rows"),
        (["1.234", "7"], {}, [1.234, 7]),
        (["1,234", "7"], {"decimal": "comma"}, [1.234, 7]),
        (["1,234", "7"], {"decimal": "point"}, [1234, 7]),
        (["1,234", "7,5"], {}, [1.234, 7.5]),
        (["1,234", "7.5"], {}, [1234, 7.5]),
        (["1,234"], {"other": "0,5"}, [1.234]),
        (["0,234", "-1,234"], {}, [0.234, -1.234]),
        (["1.234,5", "1 234,5", "1.234"], {}, [1234.5, 1234.5, 1234]),
        (["1,234,567", "1'234", "+2"], {}, [1234567, 1234, 2]),
        (["-999", "-999.0", "1"], {"missing": [-999]}, [np.nan, np.nan, 1]),
    ],
)
def test_the_decimal_mark_needs_evidence(cells, context, expected, write):
    table, column = column_of(write, cells, **context)
    values = read_numbers(table, column)
    if isinstance(expected, str):
        with pytest.raises(adaptive.InputError, match=expected):
            table.raise_faults()
    else:
        table.raise_faults()
        assert values == pytest.approx(expected, nan_ok=True)


SPELLINGS = """2025-03-04|2025/3/4|20250304|2025-03-04T09:30:00Z|2025-03-04 09:30:00.5+01:00
04MAR2025|04MAR2025:09:30:00|4 March 2025|4th of March 2025|March 4, 2025|Mar. 4th 2025
Tuesday, 4 March 2025|04-Mar-25|2025-Mar-04|45720|45720.396"""


@pytest.mark.parametrize(
    ("cells", "context", "expected"),
    [
        *(([cell], {}, "2025-03-04") for cell in re.split(r"[|\n]", SPELLINGS)),
        (["04/03/2025", "31/03/2025"], {}, "2025-03-04"),
        (["3/4/25 2:15 PM", "3/31/25"], {}, "2025-03-04"),
        (["4.3.2025"], {"other": "13.3.2025"}, "2025-03-04"),
        (["03/04/2025"], {"dates": "mdy"}, "2025-03-04"),
        (["25/03/04"], {"dates": "ymd"}, "2025-03-04"),
        (["03/03/2025"], {}, "2025-03-03"),
        (
            ["03/04/2025", "2025-03-31"],
            {},
            "row 2.*could be 3 April 2025 or 4 March 2025; settle it with --dates dmy or mdy",
        ),
        (["25/03/04", "25/04/19"], {}, "--dates dmy or ymd"),
        (["13/04/2025", "04/13/2025"], {}, "more than one order"),
        (["13/04/2025"], {"dates": "mdy"}, "not a date in the order mdy"),
        (["2025-02-30", "23800", "soon", "March 2025", "2025-13-01", "2025-03-04 25:00"], {}, "Likewise 5 more rows"),
    ],
)
def test_the_order_of_a_date_needs_evidence(cells, context, expected, write):
    table, column = column_of(write, cells, **context)
    first = read_dates(table, column, [table.find("b")])[0]
    if expected.startswith("2025"):
        table.raise_faults()
        assert first.astype("datetime64[D]") == np.datetime64(expected)
    else:
        with pytest.raises(adaptive.InputError, match=expected):
            table.raise_faults()


def test_faults_come_together_and_one_that_is_repeated_is_one_message(numbers, write):
    rows = "".join(f"{row},{'9' if row % 2 else '0'},90,{'1' if row % 2 else 'x'}\n" for row in range(2, 52))
    with pytest.raises(adaptive.InputError, match="has 2 faults") as error:
        numbers(write("patient,dose,baseline,change\n" + rows + "52,0,90,y\n"))
    assert re.findall(r"- row (\d+).*Likewise (\d+) more", str(error.value)) == [("2", "25"), ("3", "24")]
    assert "52 ('y')" in str(error.value)


def test_an_unclosed_quote_does_not_swallow_rows(numbers, write):
    with pytest.raises(adaptive.InputError, match="row 3 has a quotation mark"):
        numbers(write(CLEAN.replace("002", '"002')))


def test_a_named_code_page(numbers, clean, dexfem, write):
    path, design = write(CLEAN.replace("dose", "доза").encode("cp1251")), dexfem.changed({"columns.dose": "Доза"})
    with pytest.raises(adaptive.InputError, match="--encoding"):
        numbers(path, design)
    assert numbers(path, design, encoding="cp1251") == clean


def test_na_can_be_a_label(write):
    assert read_labels(*column_of(write, ["NA", "EU", "eu "])).codes.tolist() == [-1, 0, 0]
    assert read_labels(*column_of(write, ["NA", "EU"], not_missing=["NA"])).names == ["NA", "EU"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_settings_files_however_they_were_saved(encoding, write):
    for path, load in ((DEXFEM, adaptive.load_design), (TRUTHS, adaptive.load_scenarios)):
        assert load(write(f"# µ\n{path.read_text()}".replace("\n", "\r\n").encode(encoding), "saved.toml")) == load(
            path
        )


def test_files_past_the_limits_are_refused(numbers, write, monkeypatch):
    with (path := write(CLEAN, "huge.csv")).open("r+b") as file:
        file.truncate(reader.LARGEST_FILE + 1)
    with pytest.raises(adaptive.InputError, match="over the limit of 512 MB"):
        numbers(path)
    monkeypatch.setattr(grid, "MOST_ROWS", 5)
    with pytest.raises(adaptive.InputError, match="over the limit of 5 rows"):
        numbers(write(CLEAN))


def test_written_text_is_no_formula_and_reads_back(tmp_path):
    names = ["=1+1", "+44", "-x", "@SUM(A1)", "'=1", "'quoted", "007", 'a,"b"']
    write_csv(tmp_path / "out.csv", ["a", "b"], [[name, -1.5] for name in names])
    written = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))[1:]
    assert not any(name.startswith(tuple("=+-@")) for name, _ in written)
    assert {number for _, number in written} == {"-1.5"}
    table = read_table(tmp_path / "out.csv", ["a", "b"])
    assert read_labels(table, table.find("a")).names == names


DOSES = (0, 0.4, 1, 12.5)
ROWS = st.lists(
    st.tuples(
        st.integers(0, 3),
        st.none() | st.integers(-(10**8), 10**8).map(lambda hundredths: hundredths / 100),
        st.dates(np.datetime64("1995-01-01").item(), np.datetime64("2060-01-01").item()),
    ),
    min_size=1,
    max_size=12,
)


@settings(max_examples=400)
@given(ROWS, st.randoms(use_true_random=False))
def test_tables_round_trip_through_any_mix_of_forms(tmp_path_factory, rows, random):
    pick = random.choice
    rows = [*rows, (1, 0.5, np.datetime64("2025-03-31").item())]  # settles both the mark and the order
    marks, encoding = (
        pick([{}, str.maketrans(".,", ",.")]),
        pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    )
    minus, date_form = (
        pick("-–" if encoding == "cp1252" else "-−"),
        pick(["%F", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "serial"]),
    )
    lines = [[pick([name, name.upper(), name.title()]) for name in ("patient", "dose", "change", "seen")]]
    for number, (arm, value, day) in enumerate(rows):
        dose = pick([f"{DOSES[arm]:g}", f"{DOSES[arm]:.2f} mg", f"{np.float32(DOSES[arm]):.10f}" if arm else "Placebo"])
        change = pick(["", "NA", "N/A"]) if value is None else format(value, pick([".2f", ",.2f", ".4f"]))
        seen = str(day.toordinal() - 693_594) if date_form == "serial" else day.strftime(date_form)
        lines.append([f"{number:03}", dose.translate(marks), change.translate(marks).replace("-", minus), seen])
    order, padding = random.sample(range(4), 4), [""] * pick([0, 2])
    lines = [[pick(["", " "]) + line[place] + pick(["", "  "]) for place in order] + padding for line in lines]
    lines.insert(random.randrange(len(lines)), pick([[], [""] * 4]))
    text = io.StringIO()
    dialect = {"delimiter": pick(",;\t"), "lineterminator": pick(["\n", "\r\n", "\r"]), "quoting": pick([0, 1])}
    csv.writer(text, **dialect).writerows([*pick([[], [["Étude; phase 2, März"], []]]), *lines])
    (path := tmp_path_factory.getbasetemp() / "mixed.txt").write_bytes(text.getvalue().encode(encoding))

    table = read_table(path, ["patient", "dose", "change"])
    patient, dose, change, seen = (table.find(name) for name in ("patient", "dose", "change", "seen"))
    arms, values = match_arms(table, dose, read_doses(table, dose, "mg"), DOSES), read_numbers(table, change)
    days = read_dates(table, seen).astype("datetime64[D]")
    table.raise_faults()
    assert read_labels(table, patient).names == [f"{number:03}" for number in range(len(rows))]
    assert list(zip(arms, [None if np.isnan(value) else value for value in values], days.tolist(), strict=True)) == rows
