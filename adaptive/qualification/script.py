"""The scripted trial: its people, its made-up patients, and the script's own notes of what they did."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adaptive.conduct.accounts import Role, new_password
from adaptive.conduct.trial import init_trial
from adaptive.design.design import Design
from adaptive.qualification.browser import Browser, Page, app_code
from adaptive.qualification.second_fit import SecondFit, ndlm_priors
from adaptive.web.app import create_app

ADMINISTRATOR, SITES = "administrator", ("North", "South")
TARGET, LOOK, SD = 60, 48, 10
# No other number on a page looks like one of these doses.
DOSES, NEW_DOSE = (0, 0.37, 1.93), 2.71
WHY_AMENDED = "A higher dose is now allowed"
DESIGN = Design(
    name="Scripted trial, with made-up patients",
    doses=DOSES,
    dose_unit="mg",
    patients=TARGET,
    outcome={"better": "higher", "sd": SD, "covariates": ["baseline"], "readings": 2, "entry_minimum": 50},
    allocation={"placebo": "1/3", "adapt_after": [LOOK], "blocks": True},
    site=[{"name": name} for name in SITES],
    stratify=[{"name": "site"}],
)
_STAFF: dict[str, tuple[Role, str | None]] = {
    "investigator": ("investigator", None),
    "North investigator": ("investigator", "North"),
    "South investigator": ("investigator", "South"),
    "pharmacist": ("pharmacist", "North"),
    "statistician": ("statistician", None),
    "validator": ("validator", None),
    "dmc": ("dmc", None),
}


@dataclass
class Patient:
    """As the script knows her, and not as the trial stores her. The sites take turns."""

    number: int
    code: str = ""
    outcome: float | None = None

    @property
    def site(self) -> str:
        return SITES[(self.number - 1) % 2]

    @property
    def id(self) -> str:
        return f"{self.site[0]}-{100 + self.number}"

    @property
    def readings(self) -> list[int]:
        return [70 + self.number * 7 % 23, 74 + self.number * 7 % 23]

    @property
    def page(self) -> str:
        return f"/patients/{self.number}"


class Script:
    """The trial is a rehearsal with a seed, so that it is marked as no real one and always takes the same course."""

    def __init__(self, folder: Path) -> None:
        self.trial = init_trial(folder, DESIGN, user=ADMINISTRATOR, rehearsal=True, seed=1)
        for site in SITES:
            self.trial.open_site(site, user=ADMINISTRATOR)
        self.app = create_app(folder)
        self.patients: list[Patient] = []
        self.signed_in: set[str] = set()
        self._browsers: dict[str, Browser] = {}
        self._doses: dict[str, float] = {}

    def close(self) -> None:
        """End the website's worker."""
        self.app.extensions["adaptive"].jobs.close()

    def new_account(self, name: str, role: Role, site: str | None = None) -> Browser:
        """With a browser that has not signed in."""
        browser = Browser(self.app, name, new_password())
        self.trial.add_account(name, role, browser.password, site=site, all_sites=not site, user=ADMINISTRATOR)
        return browser

    def __getitem__(self, name: str) -> Browser:
        """One of the staff, signed in. "investigator" sees every site, and "pharmacist" only North."""
        if name not in self._browsers:
            self._browsers[name] = self.new_account(name, *_STAFF[name])
        browser = self._browsers[name]
        if name not in self.signed_in:
            page = browser.sign_in()
            if self.trial.security().second_factor:
                browser.submit(page, code=app_code(page.element("key")))
            self.signed_in.add(name)
        return browser

    def investigator_of(self, patient: Patient) -> Browser:
        """Her own site's."""
        return self[f"{patient.site} investigator"]

    def randomise(self, patient: Patient, readings: list[int] | None = None) -> Page:
        """Her prescription, or else the page that refuses her."""
        browser, (first, second) = self.investigator_of(patient), readings or patient.readings
        page = browser.submit("/randomise", patient=patient.id, reading_1=first, reading_2=second, eligible="y")
        return browser.submit(page, step="confirm") if page.status == 200 else page

    def next_patient(self) -> Patient:
        """Not yet randomised."""
        return Patient(len(self.patients) + 1)

    def enrol_to(self, count: int) -> None:
        """Randomise on the website until there are so many."""
        while len(self.patients) < count:
            patient = self.next_patient()
            patient.code = self.randomise(patient).element("code")
            self.patients.append(patient)

    def dose_of(self, patient: Patient) -> float:
        """What the pharmacy's list gives for the code on her prescription."""
        if patient.code not in self._doses:
            self.trial.export(path := self.trial.folder / "list.csv", "pharmacy", user=ADMINISTRATOR, unblinded=True)
            self._doses = {row["medication_code"]: float(row["dose"]) for row in rows_of(path)}
        return self._doses[patient.code]

    def measure(self, patient: Patient) -> int:
        """Make up her outcome, and note it."""
        dose = self.dose_of(patient)
        patient.outcome = round(9 * dose / (dose + 0.5) + 13 * math.sin(1.7 * patient.number**2))
        return patient.outcome

    def outcomes_file(self) -> bytes:
        """Of all who have none yet."""
        rows = (f"{each.id},{self.measure(each)}\n" for each in self.patients if each.outcome is None)
        return ("patient,change\n" + "".join(rows)).encode()

    def second_fit(self, doses: tuple[float, ...]) -> SecondFit:
        """From these notes and the pharmacy's list alone."""
        arms = np.array([doses.index(self.dose_of(each)) for each in self.patients])
        baselines = np.array([np.mean(each.readings) for each in self.patients])
        outcomes = np.array([each.outcome for each in self.patients], float)
        return SecondFit(ndlm_priors(len(doses)), arms, baselines, outcomes, SD)


def rows_of(path: Path) -> list[dict[str, str]]:
    """Of a CSV file."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def dose_in_words(dose: float) -> str:
    """As a page should show it."""
    return f"{dose:g} mg" if dose else "Placebo"
