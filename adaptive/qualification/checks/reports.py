"""The trial's reports, its validation, and the lock that comes before the last report."""

from io import BytesIO
from pathlib import Path

from adaptive.qualification.bench import Bench
from adaptive.qualification.browser import Browser, Page
from adaptive.qualification.checks.installation import is_whole_pdf
from adaptive.qualification.observations import Observations, near, refused, same, says
from adaptive.qualification.script import ADMINISTRATOR, DOSES, NEW_DOSE, TARGET, WHY_AMENDED, dose_in_words


def _stored(reader: Browser, listing: Page, kind: str) -> tuple[Page, bytes]:
    """That report's HTML and its PDF, once they are made."""
    listing = reader.once_done(listing)
    links = {Path(link).suffix: link for link in listing.links if Path(link).name.startswith(f"{kind}-")}
    if not links:
        raise listing.lacks(f"the {kind} report")
    return reader.open(links[".html"]), reader.open(links[".pdf"]).content


def interim(bench: Bench) -> Observations:
    script = bench.script
    script.enrol_to(3)
    report = script["investigator"].open("/reports/open")
    yield says("The central investigator's open report", f"{len(script.patients)} patients randomised", report.text)
    report, pdf = _stored(script["dmc"], script["statistician"].submit("/reports/closed", draft="y"), "closed")
    yield says("The closed report's marking", "CONFIDENTIAL: unblinded", report.source)
    yield says("It names the patient who was unblinded", script.patients[2].id, report.text)
    yield same("Its PDF is whole", True, is_whole_pdf(pdf))
    yield same("Status of its address for an investigator", 403, script["investigator"].open(report.path).status)


def validating(bench: Bench) -> Observations:
    validator = bench.script["validator"]
    page = validator.once_done(validator.submit("/checks", "/checks/validate"))
    yield says("The comparison with PyMC", "PASSED: all", page.text)


def locking(bench: Bench) -> Observations:
    script, statistician = bench.script, bench.script["statistician"]
    script.enrol_to(TARGET)
    yield says("One patient more than the target", "target", script.randomise(script.next_patient()).refusal)
    yield refused(
        "The final analysis before the lock", "lock it first", lambda: script.trial.analyse(user=ADMINISTRATOR)
    )
    page = statistician.submit("/lock", password=statistician.password)
    yield says("Locking with outcomes missing", "reason", page.refusal)
    statistician.submit("/load", data=(BytesIO(script.outcomes_file()), "outcomes.csv"))
    statistician.submit("/lock", password=statistician.password)
    yield same("The stage after locking with them all in", "locked", script.trial.status().stage)
    page = script["North investigator"].submit("/patients/1/reading", which="outcome", value=1, reason="Too late")
    yield says("A correction after that", "The trial is locked", page.refusal)


def final(bench: Bench) -> Observations:
    script, statistician, doses = bench.script, bench.script["statistician"], (*DOSES, NEW_DOSE)
    found, second = script.trial.analyse(user=ADMINISTRATOR), script.second_fit(doses)
    benefits = second.mean - second.mean[0]
    for arm in range(1, len(doses)):
        yield near(f"Benefit of {dose_in_words(doses[arm])}", benefits[arm], found.arms[arm].benefit, 0.003)
        yield near("Its Pr(benefit)", second.chance_above(arm, 0), found.arms[arm].p_benefit, 1e-4)
    verified = script.trial.verify()
    yield same("Mismatch that verify finds", None, verified.mismatch)
    yield same("Allocations and adaptations recomputed", [TARGET, 2], [verified.allocations, verified.adaptations])
    script.trial.audit(bench.evidence / "audit-trail.csv", user=ADMINISTRATOR, unblinded=True)
    report, pdf = _stored(statistician, statistician.submit("/reports/final", reruns=200, draft="y"), "final")
    (bench.evidence / "final-report.pdf").write_bytes(pdf)
    limit = second.lower_limit(len(doses) - 1)
    yield says("The report's benefit of the new dose", f"{benefits[-1]:.1f} {limit:.1f} to", report.text)
    yield says("Its list of amendments", WHY_AMENDED, report.text)
    yield same("Its PDF is whole", True, is_whole_pdf(pdf))
