"""Operating characteristics: what is measured on each trial, and its mean and error over many."""

from collections.abc import Sequence, Sized

import numpy as np
import xarray as xr

from adaptive.allocation.interim import CONTINUE, STOP_FOR_FUTILITY, STOP_FOR_SUCCESS
from adaptive.arrays import Floats, Records
from adaptive.simulation.case import Case
from adaptive.simulation.choices import CHOICES, choices_measured, measure_choices
from adaptive.simulation.history import TrialResults

ENDINGS = ("completed_success", "completed_failure", "early_success", "early_success_unconfirmed", "futility")
STOP_REASONS = {"success": STOP_FOR_SUCCESS, "futility": STOP_FOR_FUTILITY}
PERCENTILES = (5, 10, 25, 50, 75, 90, 95)

OVERALL = {
    "success": "probability of success: power, or type I error under a null truth",
    "correct_ed95": "probability of choosing the true ED95",
    "enrolled": "mean patients randomised, withdrawals included",
    "duration": "mean months from the start to the last outcome",
}
BY_DOSE = {
    "mean_patients": "mean patients randomised",
    "mean_benefit": "mean estimated benefit",
    "bias": "mean estimated benefit minus the true benefit",
    "rmse": "root mean squared error of the estimated benefit",
    "coverage": "probability that the 95% interval holds the true benefit",
    "chosen_ed95": "probability of being chosen as the ED95",
    "dropped": "probability of being closed by the dropping rule",
}
_OF_COMPARATOR = {
    "comparator_patients": "mean patients randomised to the comparator",
    "comparator_mean_benefit": "mean estimated benefit of the comparator",
}
_DESCRIPTIONS = (
    OVERALL
    | BY_DOSE
    | CHOICES
    | _OF_COMPARATOR
    | {
        "ending": "probability of each way of ending",
        "stopped": "probability of stopping for this reason at the look after so many patients, or other units",
        "unconfirmed": "probability of stopping for success at this look, and failing after follow-up",
    }
)
_EVIDENCE = (
    "the trial's evidence: the value of the first final success condition, or one minus it if that should be low; "
    "0 or 1 where another rule or condition decides"
)


def of_doses(case: Case, results: TrialResults) -> TrialResults:
    """Without a comparator's column."""
    return TrialResults._make(each[:, : len(case.design.doses)] if each.ndim > 1 else each for each in results)


def measure(case: Case, results: TrialResults, with_choices: bool) -> dict[str, Records]:
    """The values whose means are the operating characteristics, trials last. `rmse` is still squared."""
    enrolled, off_curve = results.patients.sum(axis=1), slice(len(case.design.doses), None)
    of_comparator = {
        "comparator_patients": results.patients[:, off_curve].sum(axis=1),
        "comparator_mean_benefit": results.benefit[:, off_curve].sum(axis=1),
    }
    results = of_doses(case, results)
    patients, benefit = np.ascontiguousarray(results.patients.T), np.ascontiguousarray(results.benefit.T)
    error = benefit - case.true_benefit[:, None]
    return {
        "success": results.evidence > case.design._final_threshold,
        "correct_ed95": results.ed95 == case.true_ed95,
        "enrolled": enrolled,
        **of_comparator,
        "duration": results.duration,
        "mean_patients": patients,
        "mean_benefit": benefit,
        "bias": error,
        "rmse": error**2,
        "coverage": np.ascontiguousarray(results.covered.T),
        "chosen_ed95": results.ed95 == np.arange(len(patients))[:, None],
        "dropped": np.ascontiguousarray(results.dropped.T),
        **(measure_choices(case, results) if with_choices else {}),
    }


def ending_codes(case: Case, results: TrialResults) -> Records:
    """Each trial's place in ENDINGS."""
    failed = results.evidence <= case.design._final_threshold
    return np.select([results.stop == CONTINUE, results.stop == STOP_FOR_SUCCESS], [0 + failed, 2 + failed], 4)


class Moments:
    """A running mean and its Monte Carlo standard error, over the last axis of each batch."""

    def __init__(self) -> None:
        self.count = 0
        self._origin = self._sum = self._squares = np.zeros(())

    def add(self, values: Records) -> None:
        """Sums are taken about the first value, so a constant has an error of exactly zero."""
        if values.dtype == np.bool_:
            total = squares = np.count_nonzero(values, axis=-1).astype(float) if values.ndim > 1 else values.sum()
        else:
            if not self.count:
                self._origin = values[..., 0].astype(float)
            deviations = values - self._origin[..., None]
            total, squares = deviations.sum(axis=-1), (deviations**2).sum(axis=-1)
        self.count += values.shape[-1]
        self._sum, self._squares = self._sum + total, self._squares + squares

    @property
    def mean(self) -> Floats:
        return np.asarray(self._origin + self._sum / self.count)

    @property
    def error(self) -> Floats:
        return np.asarray(np.sqrt(np.maximum(self._squares - self._sum**2 / self.count, 0)) / self.count)


class Tally:
    """The operating characteristics of one case, built up batch by batch."""

    def __init__(self, case: Case, choices: Sequence[str] | None = None) -> None:
        """`choices` are the ones to report; by default those of the case's own design."""
        self.case, self.choices = case, choices_measured([case.design]) if choices is None else choices
        self.moments = {name: Moments() for name in (*OVERALL, *BY_DOSE, *_OF_COMPARATOR, *self.choices)}
        self.endings = np.zeros(len(ENDINGS), np.int64)
        self.stops = np.zeros((len(STOP_REASONS), len(case.schedule.adapt_after)), np.int64)
        self.unconfirmed = np.zeros(len(case.schedule.adapt_after), np.int64)
        self.sizes = np.zeros(0, np.int64)  # trials, by how many they randomised

    def add(self, results: TrialResults) -> dict[str, Records]:
        """Count these trials in, and return what was measured on them."""
        measures = measure(self.case, results, bool(self.choices))
        for name, moments in self.moments.items():
            moments.add(measures[name])
        endings = ending_codes(self.case, results)
        self.endings += np.bincount(endings, minlength=len(ENDINGS))
        if self.case.schedule.stops:
            failed_at = results.adaptations[endings == ENDINGS.index("early_success_unconfirmed")] - 1
            self.unconfirmed += np.bincount(failed_at, minlength=len(self.unconfirmed))
        sizes = np.bincount(measures["enrolled"], minlength=len(self.sizes))
        sizes[: len(self.sizes)] += self.sizes
        self.sizes = sizes
        for row, reason in enumerate(STOP_REASONS.values()):
            self.stops[row] += np.bincount(
                results.adaptations[results.stop == reason] - 1, minlength=self.stops.shape[1]
            )
        return measures

    def size_percentiles(self) -> Records:
        """For each of PERCENTILES, the least sample size that so many of the trials are within."""
        return np.asarray(np.searchsorted(100 * self.sizes.cumsum(), np.array(PERCENTILES) * self.sizes.sum()))

    def estimates(self) -> dict[str, tuple[Floats, Floats]]:
        """Each characteristic with its standard error."""
        found = {name: (moments.mean, moments.error) for name, moments in self.moments.items()}
        rmse = np.sqrt(found["rmse"][0])
        found["rmse"] = rmse, found["rmse"][1] / np.where(rmse > 0, 2 * rmse, 1)
        if not self.case.design.comparator:  # in a study, beside designs that have one
            found["comparator_mean_benefit"] = np.array(np.nan), np.array(np.nan)
        for name, counts in (("ending", self.endings), ("stopped", self.stops), ("unconfirmed", self.unconfirmed)):
            share = counts / self.endings.sum()
            found[name] = share, np.sqrt(share * (1 - share) / self.endings.sum())
        return found


def characteristics_dataset(tallies: Sequence[Tally], dimension: str) -> xr.Dataset:
    """One entry along `dimension` for each tally. A dose that a case's design lacks is NaN there."""
    cases = [tally.case for tally in tallies]
    doses = sorted({dose for case in cases for dose in case.design.doses})
    points = sorted({point for case in cases for point in case.design._look_points})
    coords: dict[str, Sized] = {
        "dose": np.array(doses, float),
        "way": list(ENDINGS),
        "reason": list(STOP_REASONS),
        "after": points,
        "percentile": list(PERCENTILES),
    }
    dims: dict[str, tuple[str, ...]] = dict.fromkeys((*OVERALL, *tallies[0].choices), ()) | dict.fromkeys(
        BY_DOSE, ("dose",)
    )
    if any(case.design._stops for case in cases):
        dims |= {"ending": ("way",), "stopped": ("reason", "after"), "unconfirmed": ("after",)}
    else:
        del dims["dropped"]
    if any(case.design.comparator for case in cases):
        dims |= dict.fromkeys(_OF_COMPARATOR, ())

    def gathered(values: Sequence[Records], inner: tuple[str, ...]) -> tuple[tuple[str, ...], Floats]:
        table = np.full((len(cases), *(len(coords[name]) for name in inner)), np.nan if "dose" in inner else 0.0)
        for row, (case, value) in enumerate(zip(cases, values, strict=True)):
            if "dose" in inner:
                table[row, np.searchsorted(doses, case.design.doses)] = value
            elif "after" in inner:
                table[row][..., np.searchsorted(points, case.schedule.adapt_after)] = value
            else:
                table[row] = value
        return (dimension, *inner), table

    estimates = [tally.estimates() for tally in tallies]
    variables: dict[str, tuple[object, ...]] = {
        "trials": (dimension, [tally.endings.sum() for tally in tallies]),
        "is_null": (dimension, [case.is_null for case in cases]),
        "true_ed95": (dimension, [float(case.design.doses[case.true_ed95]) for case in cases]),
        "true_benefit": gathered([case.true_benefit for case in cases], ("dose",)),
    }
    for name, inner in dims.items():
        variables[name] = (
            *gathered([found[name][0] for found in estimates], inner),
            {"long_name": _DESCRIPTIONS[name]},
        )
        variables[f"{name}_se"] = gathered([found[name][1] for found in estimates], inner)
    if "comparator_patients" in dims:
        truths = [case.scenario.comparator_benefit if case.design.comparator else np.nan for case in cases]
        variables["comparator_true_benefit"] = (dimension, np.array(truths, float))
    if "ending" in dims:
        variables["ending_count"] = ((dimension, "way"), [tally.endings for tally in tallies])
        variables["enrolled_percentile"] = (
            (dimension, "percentile"),
            [tally.size_percentiles() for tally in tallies],
            {"long_name": "patients randomised: this percentage of trials have so many or fewer"},
        )
    used = {name for inner in dims.values() for name in inner} | ({"percentile"} if "ending" in dims else set())
    return xr.Dataset(variables, {name: values for name, values in coords.items() if name in used})


def trials_dataset(cases: Sequence[Case], batches: Sequence[Sequence[TrialResults]]) -> xr.Dataset:
    """Every trial's own results, for one design. Trials are numbered from 1."""
    joined = [of_doses(cases[0], TrialResults(*map(np.concatenate, zip(*parts, strict=True)))) for parts in batches]
    stacked = TrialResults(*map(np.stack, zip(*joined, strict=True)))
    design, by_trial = cases[0].design, ("scenario", "trial")
    return xr.Dataset(
        {
            "trial_success": (by_trial, stacked.evidence > design._final_threshold),
            "trial_p_benefit": (by_trial, stacked.evidence, {"long_name": _EVIDENCE} if design.rule else {}),
            "trial_ed95": (by_trial, np.array(design.doses, float)[stacked.ed95]),
            "trial_duration": (by_trial, stacked.duration),
            "trial_patients": ((*by_trial, "dose"), stacked.patients),
            "trial_benefit": ((*by_trial, "dose"), stacked.benefit),
        },
        {"trial": np.arange(1, stacked.evidence.shape[1] + 1)},
    )
