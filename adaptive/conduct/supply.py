"""Each site's stock of medication, in kits. One dispensing takes one kit."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import Any

from adaptive.conduct import pharmacy
from adaptive.conduct.actions import Action
from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.commands import Commands
from adaptive.conduct.follow_up import is_in
from adaptive.conduct.forecast import forecast_of
from adaptive.conduct.ledger import checked_reason
from adaptive.conduct.pharmacy import Prescription, checked_dose, patients_at, pharmacy_site
from adaptive.conduct.sites import site_names
from adaptive.conduct.state import State
from adaptive.errors import InputError

Dose = float | str
MONTHS, LONGEST_MONTHS = 3.0, 120
MOST_KITS, MOST_KITS_EACH = 1_000_000, 1000


@dataclass(frozen=True)
class DoseStock:
    """In kits. `owed` is for the patients so far and `forecast` for new ones; `short` is what the stock lacks."""

    dose: Dose
    delivered: int
    corrected: int
    dispensed: int
    in_stock: int
    owed: int
    forecast: int
    short: int


@dataclass(frozen=True)
class Stock:
    """A site's, by dose. The forecast is for `months`, in which `expected` new patients each get `kits_each`."""

    site: str | None
    doses: tuple[DoseStock, ...]
    months: float
    expected: float
    kits_each: int
    rehearsal: bool

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


def stock_entries(state: State, site: str | None) -> list[Entry]:
    """A trial's first site takes those made before it had any."""
    return [entry for entry in state.recorded["stock"] if (entry.details["site"] or state.adopted_by) == site]


def _movements(state: State, site: str | None) -> tuple[Counter[Dose], Counter[Dose], Counter[Dose]]:
    """Delivered, corrected and dispensed."""
    delivered, corrected, dispensed = Counter[Dose](), Counter[Dose](), Counter[Dose]()
    for entry in stock_entries(state, site):
        (delivered if entry.details["kind"] == "delivery" else corrected).update(dict(entry.details["kits"]))
    labels = state.design._arm_labels
    for patient in patients_at(state, site):
        dispensed[labels[patient.arm]] += len(patient.dispensed)
    return delivered, corrected, dispensed


def stock_of(state: State, site: str | None, months: float = MONTHS, kits_each: int = 1) -> Stock:
    """Unblinded, but for the forecast."""
    if isinstance(months, bool) or not (isinstance(months, Real) and 0 < months <= LONGEST_MONTHS):
        raise InputError(f"--months should be above 0 and at most {LONGEST_MONTHS} (found {months!r}).")
    kits_each, design = _checked_kits(kits_each, "--kits-each", 1, MOST_KITS_EACH), state.design
    forecast = forecast_of(state, site, months)
    (delivered, corrected, dispensed), owed, doses = _movements(state, site), [0] * design._arms, []
    for patient in patients_at(state, site):
        if not (state.locked or patient.withdrawal or is_in(design, patient, patient.values)):
            owed[patient.arm] += max(kits_each - len(patient.dispensed), 0)
    for dose, own, patients in zip(design._arm_labels, owed, forecast.by_arm, strict=True):
        left, needed = delivered[dose] + corrected[dose] - dispensed[dose], patients * kits_each
        short = max(own + needed - max(left, 0), 0)
        doses.append(DoseStock(dose, delivered[dose], corrected[dose], dispensed[dose], left, own, needed, short))
    return Stock(site, tuple(doses), months, forecast.patients, kits_each, state.rehearsal)


def _checked_kits(kits: object, what: str, least: int, most: int = MOST_KITS) -> int:
    if isinstance(kits, bool) or not isinstance(kits, Integral) or not least <= int(kits) <= most:
        raise InputError(f"{what} should be a whole number from {least} to {most:,} (found {kits!r}).")
    return int(kits)


def _by_dose(state: State, kits: Mapping[Dose, int]) -> dict[Dose, int]:
    if not (isinstance(kits, Mapping) and kits):
        raise InputError("Give the number of kits of at least one dose.")
    found = {checked_dose(state.design, dose): _checked_kits(n, "The number of kits", 0) for dose, n in kits.items()}
    if len(found) < len(kits):
        raise InputError("A dose is given twice; give each once.")
    return found


def _words(details: Details) -> str:
    what = "a delivery of kits" if details["kind"] == "delivery" else "a correction of the stock"
    return f"Recorded {what}" + f" at {details['site']}" * bool(details["site"])


def _check(state: State, entry: Entry) -> str | None:
    details, is_delivery = entry.details, entry.details["kind"] == "delivery"
    if details["site"] not in site_names(state).values() and (details["site"] or site_names(state)):
        return "the trial had no such site"
    if not all(dose in state.design._arm_labels and (n >= 0 or not is_delivery) for dose, n in details["kits"]):
        return "its kits are not ones that could have been recorded"
    return None if is_delivery or entry.reason else "the stock was corrected without a reason"


ACTIONS = {"stock": Action(_words, _check, while_locked=True)}


class SupplyCommands(Commands):
    """A pharmacy's. A trial with several sites needs the `site`."""

    def prescriptions(self, *, user: str, site: str | None = None) -> tuple[Prescription, ...]:
        """The pharmacy's list of the patients of its `site`, each with her code, dose and dispensing. Unblinded.

        [each.patient for each in trial.prescriptions(site="Leeds", user="pat") if not each.dispensed]
        """
        with self._ledger.writing(user) as writer:
            state, site = writer.state, pharmacy_site(writer.state, site)
            writer.record("look", {"what": "the prescriptions" + f" of {site}" * bool(site)})
            return tuple(pharmacy.prescription_of(state, patient) for patient in patients_at(state, site))

    def stock(self, *, user: str, site: str | None = None, months: float = MONTHS, kits_each: int = 1) -> Stock:
        """The kits of each dose at a `site`, against those for the next `months` at `kits_each` a patient. Unblinded.

        {each.dose: each.short for each in trial.stock(site="Leeds", user="pat").doses}
        """
        with self._ledger.writing(user) as writer:
            found = stock_of(writer.state, pharmacy_site(writer.state, site), months, kits_each)
            writer.record("look", {"what": "the stock" + f" of {found.site}" * bool(found.site)})
            return found

    def record_delivery(
        self, kits: Mapping[Dose, int], *, user: str, site: str | None = None, reason: str | None = None
    ) -> None:
        """Add `kits`, by dose or the comparator's name, to the stock of a `site`. `reason` may name the delivery note.

        trial.record_delivery({0: 10, 0.4: 6}, site="Leeds", user="pat")
        """
        with self._ledger.writing(user) as writer:
            site, found = pharmacy_site(writer.state, site), _by_dose(writer.state, kits)
            if not any(found.values()):
                raise InputError("A delivery needs at least one kit.")
            writer.record("stock", {"kind": "delivery", "site": site, "kits": list(found.items())}, reason)

    def correct_stock(self, kits: Mapping[Dose, int], *, user: str, reason: str, site: str | None = None) -> None:
        """Say how many usable `kits` of these doses a `site` has now, and the `reason` for the difference.

        trial.correct_stock({0.4: 5}, site="Leeds", user="pat", reason="One has expired")
        """
        with self._ledger.writing(user) as writer:
            site, counted = pharmacy_site(writer.state, site), _by_dose(writer.state, kits)
            delivered, corrected, dispensed = _movements(writer.state, site)
            changes = [[dose, n - delivered[dose] - corrected[dose] + dispensed[dose]] for dose, n in counted.items()]
            writer.record("stock", {"kind": "correction", "site": site, "kits": changes}, checked_reason(reason))
