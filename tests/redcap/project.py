"""A simulated REDCap project, exported in each of the ways that REDCap offers, and the plain table of the same data."""

import csv
import io
import re

import pandas as pd

import adaptive

DESIGN = adaptive.Design(
    name="Simulated",
    doses=(0, 1, 2, 4),
    patients=40,
    outcome={"better": "lower", "sd": 10, "covariates": ["baseline", "smoker"]},
    visits={"labels": ["Week 4", "Week 12"], "months": [1, 3]},
    secondary=[
        {"name": "Nausea", "kind": "ordinal", "levels": ["none", "mild", "severe"], "better": "lower"},
        {"name": "Better", "kind": "binary", "better": "higher"},
    ],
    site=[{"name": "Leeds"}, {"name": "St Mary's"}],
)
EVENTS = {"baseline_arm_1": "Baseline", "week_4_arm_1": "Week 4", "week_12_arm_1": "Week 12"}
GROUPS = {"leeds": "Leeds", "st_marys": "St Mary's"}
FIELDS = [
    # name, form, type, label, choices, validation, identifier
    ("study_id", "entry", "text", "Study number", "", "", ""),
    ("surname", "entry", "text", "Surname", "", "", "y"),
    ("dose", "entry", "dropdown", "Allocated to", "1, Placebo | 2, 1 mg | 3, 2 mg | 4, 4 mg", "", ""),
    ("baseline", "entry", "text", "<b>Pain</b> at entry", "", "number", ""),
    ("smoker", "entry", "radio", "Does she smoke?", "1, Never | 2, Formerly | 3, Yes, daily", "", ""),
    ("drugs", "entry", "checkbox", "Other drugs", "1, Aspirin | 2, Iron", "", ""),
    ("change", "visit", "text", "Change in pain", "", "number", ""),
    ("nausea", "visit", "radio", "Severity", "3, None | 2, Mild | 1, Severe", "", ""),
    ("better", "visit", "radio", "Feels better", "1, No | 2, Yes", "", ""),
    ("ae_term", "harms", "text", "What happened", "", "", ""),
    ("ae_onset", "harms", "text", "Start date", "", "date_dmy", ""),
    ("ae_severity", "harms", "radio", "Severity", "1, Mild | 2, Severe", "", ""),
    ("ae_serious", "harms", "radio", "Serious?", "1, No | 2, Yes", "", ""),
]
API_KEYS = [
    *("field_name", "form_name", "field_type", "field_label", "select_choices_or_calculations"),
    *("text_validation_type_or_show_slider_number", "identifier"),
]
DOWNLOADED_KEYS = [
    *("Variable / Field Name", "Form Name", "Field Type", "Field Label", "Choices, Calculations, OR Slider Labels"),
    *("Text Validation Type OR Show Slider Number", "Identifier?"),
]
SYSTEM = {
    "redcap_event_name": "Event Name",
    "redcap_repeat_instrument": "Repeat Instrument",
    "redcap_repeat_instance": "Repeat Instance",
    "redcap_data_access_group": "Data Access Group",
}


def plain(patients=16):
    """What the project means. The last patient has not reached week 12."""
    rows = [
        {
            "patient": f"P{n}",
            "dose": (0, 1, 2, 4)[n % 4],
            "baseline": 50 + n * 7 % 13 + 0.5,
            "smoker": ("Never", "Formerly", "Yes, daily")[n % 3],
            "change_week_4": n * 5 % 9 - 4.125,
            "change": n * 7 % 11 - 8.25 - n % 4,
            "nausea": ("none", "mild", "severe")[n * 2 % 3],
            "better": ("no", "yes")[n % 5 < 2],
        }
        for n in range(1, patients + 1)
    ]
    rows[-1] |= dict.fromkeys(("change", "nausea", "better"))
    return pd.DataFrame(rows)


def site_of(number):
    return list(GROUPS)[number % 2]


def records(patients=16):
    """Raw rows, each with only its own forms' fields."""
    rows = []
    for n, each in enumerate(plain(patients).to_dict("records"), 1):
        own = {"study_id": each["patient"], "redcap_data_access_group": site_of(n)}
        entry = {"surname": f"Surname{n}", "dose": n % 4 + 1, "baseline": each["baseline"], "smoker": n % 3 + 1}
        boxes = {"drugs___1": n % 2, "drugs___2": int(n % 3 == 0), "entry_complete": 2}
        rows.append(own | {"redcap_event_name": "baseline_arm_1"} | entry | boxes)
        early = {"change": each["change_week_4"], "nausea": 1, "better": 1, "visit_complete": 2}
        rows.append(own | {"redcap_event_name": "week_4_arm_1"} | early)
        if n < patients:
            late = {"change": each["change"], "nausea": 3 - n * 2 % 3, "better": 1 + (n % 5 < 2), "visit_complete": 2}
            rows.append(own | {"redcap_event_name": "week_12_arm_1"} | late)
        for instance, (term, serious) in enumerate([("Rash", 1), ("Fall", 2)][: {1: 2, 2: 1}.get(n, 0)], 1):
            place = {"redcap_event_name": "baseline_arm_1", "redcap_repeat_instrument": "harms"}
            harm = {"ae_term": term, "ae_severity": serious, "ae_serious": serious, "harms_complete": 2}
            rows.append(own | place | {"redcap_repeat_instance": instance} | harm)
    return rows


def columns(fields=FIELDS):
    """(name, label, labels by code) in the order of an export."""
    found = []
    for place, (name, form, kind, label, written, *_) in enumerate(fields):
        choices = dict(choice.split(", ", 1) for choice in written.split(" | ") if choice)
        label = re.sub("<.*?>", "", label)
        if kind == "checkbox":
            boxes = {"0": "Unchecked", "1": "Checked"}
            found += [(f"{name}___{code}", f"{label} (choice={each})", boxes) for code, each in choices.items()]
        else:
            found.append((name, label, choices))
        if not place:
            coded = (EVENTS, {"harms": "Harms"}, {}, GROUPS)
            found += [(*pair, own) for pair, own in zip(SYSTEM.items(), coded, strict=True)]
        if place + 1 == len(fields) or fields[place + 1][1] != form:
            found.append((f"{form}_complete", "Complete?", {"0": "Incomplete", "1": "Unverified", "2": "Complete"}))
    return found


def exported(path, rows, labels=False, headers=None, delimiter=",", decimal="."):
    """`headers` are labels if the cells are, unless it says otherwise."""
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter)
    writer.writerow(each[labels if headers is None else headers] for each in columns())
    for row in rows:
        cells = [(row.get(name, ""), choices) for name, _, choices in columns()]
        cells = [(str(cell).replace(".", decimal) if type(cell) is float else str(cell), own) for cell, own in cells]
        writer.writerow(own.get(cell, cell) if labels else cell for cell, own in cells)
    path.write_text(text.getvalue(), encoding="utf-8-sig")
    return path


def dictionary(fields=FIELDS):
    return pd.DataFrame([(*field, *[""] * (7 - len(field))) for field in fields], columns=DOWNLOADED_KEYS)


def started(folder, design=DESIGN, patients=16):
    trial = adaptive.init_trial(folder, design, user="stat", rehearsal=True, seed=3)
    for site in design.site:
        trial.open_site(site.name, user="stat")
    for n in range(1, patients + 1):
        site = GROUPS[site_of(n)] if design.site else None
        trial.randomise(f"P{n}", [50 + n * 7 % 13 + 0.5], user="nurse", site=site)
    return trial
