"""What a rehearsal needs and the simulator lacks. These values are made up, and no allocation depends on them."""

import math
from datetime import date, timedelta
from statistics import NormalDist

import numpy as np

from adaptive.conduct.enrolment import needs_baseline
from adaptive.conduct.follow_up import has_exposure
from adaptive.conduct.patient import screening_cycles
from adaptive.design.design import Design
from adaptive.design.endpoints import Endpoint
from adaptive.intake.categories import NO_YES

_SCREENING, _SECONDARY, _EVENTS, _GRADING = range(4)
_TERMS = ("Headache", "Nausea", "Poor sleep", "Back pain", "Mood change", "Rash")
_EVENTS_A_PATIENT = 0.6
_SERIOUS_SHARE = 0.05


class DummyData:
    """The same for a seed and a patient's number, however the rehearsal is split up."""

    def __init__(self, design: Design, seed: int, reading_sd: float) -> None:
        self._design, self._seed, self._reading_sd = design, seed, reading_sd

    def screening(self, number: int, baseline: float) -> list[float]:
        """Possible readings whose mean is her baseline."""
        design, (lowest, highest) = self._design, self._design.reading_limits
        noise = self._generator(number, _SCREENING).normal(0, self._reading_sd, len(screening_cycles(design)))
        noise, room = noise - noise.mean(), 0.9 * min(baseline - lowest, highest - baseline)
        if room <= 0 and not needs_baseline(design):
            return []
        readings: list[float] = (baseline + noise * min(1.0, max(room, 0) / (np.abs(noise).max() or 1))).tolist()
        return readings

    def covariates(self) -> dict[str, object]:
        """By column. They are constant, so that the fit drops them and matches the simulator's."""
        design = self._design
        loaded = (name for name in design.outcome.covariates if not design._is_given_at_entry(name))
        return {name: 0 for name in loaded if not design.is_baseline(name)}

    def secondary(self, number: int, outcome: float, exposure: float) -> dict[str, object]:
        """By column. They go with her primary outcome."""
        design, generator, values = self._design, self._generator(number, _SECONDARY), dict[str, object]()
        improvement = design.outcome.sign * _standardised(design, outcome, exposure)
        for endpoint in design.secondary:
            values[endpoint.header] = _secondary(endpoint, 0.6 * improvement + 0.8 * generator.normal())
        return values

    def events(self, number: int, randomised: date, days: int) -> list[dict[str, object]]:
        """Her adverse events, at one rate on every arm."""
        generator, grading = self._generator(number, _EVENTS), self._generator(number, _GRADING)
        return [
            {
                "term": _TERMS[min(generator.geometric(0.35), len(_TERMS)) - 1],
                "serious": NO_YES[int(generator.random() < _SERIOUS_SHARE)],
                "onset": (randomised + timedelta(int(generator.integers(days + 1)))).isoformat(),
                "severity": grading.choice(["mild", "moderate", "severe"], p=[0.6, 0.3, 0.1]).item(),
                "related": grading.choice(["unrelated", "possibly", "probably"], p=[0.5, 0.35, 0.15]).item(),
            }
            for _ in range(generator.poisson(_EVENTS_A_PATIENT))
        ]

    def _generator(self, number: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, number, purpose])


def _standardised(design: Design, outcome: float, exposure: float) -> float:
    """Events are set against those that the control's planning value would give."""
    if design.outcome.control is None:
        return outcome / design.outcome.planning_sd
    planned = design.outcome.control
    return (outcome - planned * exposure) / math.sqrt(
        planned * (design.outcome.lag_months or 1) ** has_exposure(design)
    )


def _secondary(endpoint: Endpoint, improvement: float) -> object:
    """`improvement` is about standard normal on placebo."""
    score = improvement if endpoint.better == "higher" else -improvement
    if endpoint.sd:
        return float(f"{endpoint.sd * score:.3g}")
    levels = endpoint.levels or (NO_YES if endpoint.kind == "binary" else ("1", "2", "3", "4"))
    return levels[min(int(NormalDist().cdf(score) * len(levels)), len(levels) - 1)]
