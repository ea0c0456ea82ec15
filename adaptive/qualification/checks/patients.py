"""The daily work of a site."""

from datetime import date
from io import BytesIO

import numpy as np

from adaptive.qualification.bench import Bench
from adaptive.qualification.observations import Observation, Observations, at_most, same, says
from adaptive.qualification.script import ADMINISTRATOR, DOSES, LOOK, SITES, Patient, dose_in_words, rows_of


def randomising(bench: Bench) -> Observations:
    script = bench.script
    script.enrol_to(2)
    first = script.patients[0]
    yield same("Asking again gives the same code", True, script.randomise(first).element("code") == first.code)
    yield says("The same ID with other readings", "already randomised", script.randomise(first, [90, 95]).text)
    yield says("A baseline under the entry minimum", "not eligible", script.randomise(Patient(901), [40, 44]).text)
    script.enrol_to(LOOK)
    yield same("Patients on the record", LOOK, script.trial.status().randomised)
    yield same("Different codes", LOOK, len({each.code for each in script.patients}))


def strata(bench: Bench) -> Observations:
    script = bench.script
    script.enrol_to(LOOK)
    for site in SITES:
        doses = np.array([script.dose_of(each) for each in script.patients if each.site == site])
        counts = np.cumsum(doses[:, None] == np.array(DOSES), axis=0)
        stray = np.abs(counts - counts.mean(axis=1, keepdims=True)).max()
        yield at_most(f"{site}: furthest that an arm strays from a third", 2, stray)
        ends = int(np.sum(np.ptp(counts, axis=1) == 0))
        yield Observation(f"{site}: times that the arms are level", "at least 2", str(ends), ends >= 2)


def pharmacy(bench: Bench) -> Observations:
    script = bench.script
    script.enrol_to(LOOK)
    pharmacist, by_dose = script["pharmacist"], {script.dose_of(each): each for each in script.patients[::2]}
    for dose in DOSES:
        page = pharmacist.submit("/pharmacy", code=by_dose[dose].code)
        yield same(f"The dose shown for {by_dose[dose].id}", dose_in_words(dose), page.element("dose"))
    yield says("Recording the dispensing", "is recorded", pharmacist.submit(page, "/pharmacy/dispense").text)
    code = script.patients[0].code
    slipped = code[:-1] + ("3" if code[-1] == "2" else "2")
    yield same("Status for a code with one wrong character", 422, pharmacist.submit("/pharmacy", code=slipped).status)


def data_entry(bench: Bench) -> Observations:
    script = bench.script
    script.enrol_to(LOOK)
    first, investigator, statistician = script.patients[0], script["North investigator"], script["statistician"]
    form, right = f"{first.page}/reading", script.measure(first)
    yield says("Entering an outcome", "is saved", investigator.submit(form, which="outcome", value=right + 1).text)
    yield says(
        "Changing it with no reason", "a reason", investigator.submit(form, which="outcome", value=right).refusal
    )
    investigator.submit(form, which="outcome", value=right, reason="Misread the chart")
    line = [each for each in script.trial.audit() if each.action == "load"][-1]
    yield says("The trail of its correction", f"{right + 1}, now {right}", line.what)
    yield same("Who corrected it, and why", [investigator.name, "Misread the chart"], [line.user, line.reason])
    event = {"term": "Headache", "onset": date.today().isoformat(), "serious": "no"}
    yield says("An adverse event, on her page", "Headache", investigator.submit(f"{first.page}/event", **event).text)
    outcomes = script.outcomes_file()
    page = statistician.submit("/load", data=(BytesIO(outcomes + b"X-999,3\n"), "outcomes.csv"))
    yield says("The refusal of a file with an unknown patient", "X-999", page.refusal)
    yield same("Outcomes on the record after it", 1, script.trial.status().outcomes)
    statistician.submit("/load", data=(BytesIO(outcomes), "outcomes.csv"))
    script.trial.export(path := bench.scratch / "patients.csv", user=ADMINISTRATOR)
    stored = {row["patient"]: float(row["change"] or "nan") for row in rows_of(path)}
    agreeing = sum(stored[each.id] == each.outcome for each in script.patients)
    yield same("Exported outcomes that are as entered or loaded", LOOK, agreeing)


def emergency(bench: Bench) -> Observations:
    script = bench.script
    script.enrol_to(3)
    patient, investigator, reason = script.patients[2], script["North investigator"], "She is in intensive care"
    page = investigator.open(f"{patient.page}/emergency")
    signed = {"password": investigator.password} if script.trial.security().signatures else {}
    yield says("With no reason", "Give a reason", investigator.submit(page, needed="y", **signed).text)
    shown = investigator.submit(page, needed="y", reason=reason, **signed).element("dose")
    yield same("Her dose, against the pharmacy's list", dose_in_words(script.dose_of(patient)), shown)
    yield says("Her page afterwards", "She was unblinded", investigator.open(patient.page).text)
    lines = [each for each in script.trial.audit(user=ADMINISTRATOR, unblinded=True) if each.action == "unblind"]
    yield same("Unblindings in the trail", [[investigator.name, reason]], [[each.user, each.reason] for each in lines])
