"""The analysis of an endpoint other than the primary one: each dose against the control."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import TrialData
from adaptive.analysis.endpoint_file import Categories, endpoint_design
from adaptive.analysis.inference import exact_fit, save_fit
from adaptive.analysis.result import Arm
from adaptive.design.design import Design, listed
from adaptive.design.endpoints import Endpoint
from adaptive.design.families import INDEPENDENT, NDLM
from adaptive.errors import InputError
from adaptive.mcmc.diagnostics import Diagnostics
from adaptive.mcmc.fit import Fit

_LARGEST_LOG = 700  # whose exponential is still a number


@dataclass(frozen=True, kw_only=True)
class EndpointArm:
    """A categorical endpoint has `counts` by level and `odds_ratio`; a continuous one `raw_mean` and `benefit`."""

    dose: float
    n: int
    counts: tuple[int, ...] | None = None
    raw_mean: float | None = None
    odds_ratio: float | None = None
    benefit: float | None = None
    lower: float | None = None
    upper: float | None = None
    p_benefit: float | None = None
    raw_lower: float | None = None
    raw_upper: float | None = None

    @property
    def estimate(self) -> float | None:
        """The odds ratio or the benefit."""
        return self.benefit if self.odds_ratio is None else self.odds_ratio


@dataclass(frozen=True, kw_only=True)
class EndpointAnalysis:
    """Odds ratios are posterior medians, of a better outcome than on the control. `levels` run from low to high."""

    design: Design
    endpoint: Endpoint
    levels: tuple[str, ...]
    arms: tuple[EndpointArm, ...]
    adjusted_for: tuple[str, ...]
    diagnostics: Diagnostics | None
    """None for a continuous endpoint, whose posterior is exact."""
    warnings: tuple[str, ...]
    comparator: EndpointArm | None = None
    """Its `dose` is NaN. For a binary or ordinal endpoint it has counts, and no odds ratio."""
    _fit: Fit = field(repr=False, compare=False)
    _cautions: tuple[str, ...] = field(default=(), repr=False)

    @property
    def reliable(self) -> bool:
        """False if MCMC failed its checks."""
        return self.diagnostics is None or self.diagnostics.ok

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        comparator = {}
        if self.comparator and self.design.comparator:
            own = {key: value for key, value in _record(self.comparator).items() if key != "dose"}
            comparator = {"comparator": {"name": self.design.comparator.name} | own}
        return {
            "endpoint": self.endpoint.name,
            "kind": self.endpoint.kind,
            "better": self.endpoint.better,
            "levels": list(self.levels),
            "arms": list(map(_record, self.arms)),
            **comparator,
            "adjusted_for": list(self.adjusted_for),
            "diagnostics": self.diagnostics and self.diagnostics.to_dict(),
            "warnings": list(self.warnings),
        }

    def to_arviz(self) -> Any:
        """The draws, in ArviZ's structure."""
        return self._fit.to_arviz()

    def save(self, path: str | Path) -> None:
        """The draws, as NetCDF."""
        save_fit(self._fit, path)


def _record(arm: EndpointArm) -> dict[str, Any]:
    return {key: value for key, value in asdict(arm).items() if value is not None}


def _of_continuous(arm: Arm) -> EndpointArm:
    shared = ("dose", "n", "raw_mean", "raw_lower", "raw_upper", "benefit", "lower", "upper", "p_benefit")
    return EndpointArm(**{name: getattr(arm, name) for name in shared})


def analyse_continuous(design: Design, endpoint: Endpoint, data: TrialData, seed: int) -> EndpointAnalysis:
    """By the design's own model, exactly."""
    own = endpoint_design(design, endpoint)
    found = analyse_data(own, data)
    return EndpointAnalysis(
        design=design,
        endpoint=endpoint,
        levels=(),
        arms=tuple(map(_of_continuous, found.arms)),
        comparator=_of_continuous(found.comparator) if found.comparator else None,
        adjusted_for=found.adjusted_for,
        diagnostics=None,
        warnings=tuple(note for note in found.warnings if not note.startswith("The probabilities stay")),
        _fit=exact_fit(own, data, seed),
        _cautions=found._cautions,
    )


def analyse_categories(design: Design, endpoint: Endpoint, data: Categories, seed: int) -> EndpointAnalysis:
    """By the generalised dynamic linear model."""
    from adaptive.mcmc.gdlm import fit_gdlm

    observed = data.observed.on_curve(len(design.doses))
    place = observed.value.astype(np.int64)
    if not len(place):
        raise InputError(" ".join([f"No patient has '{endpoint.name}', so there is nothing to analyse.", *data.notes]))
    everyone, by_arm = data.observed, np.zeros((design._arms, len(data.levels)), np.int64)
    np.add.at(by_arm, (everyone.arm, everyone.value.astype(np.int64)), everyone.count.astype(np.int64))
    counts, off_curve = by_arm[: len(design.doses)], by_arm[-1].tolist()
    worst_first = np.flatnonzero(counts.any(axis=0))[:: 1 if endpoint.better == "higher" else -1]
    rank = np.zeros(len(data.levels))
    rank[worst_first] = np.arange(len(worst_first))
    fit = fit_gdlm(design, replace(observed, value=rank[place]), [data.levels[each] for each in worst_first], seed)
    logs = fit.posterior["log_odds_ratio"].to_numpy().reshape(-1, len(design.doses))
    lower, median, upper = np.exp(np.quantile(logs, [0.025, 0.5, 0.975], axis=0).clip(-_LARGEST_LOG, _LARGEST_LOG))
    compared = {"odds_ratio": median, "lower": lower, "upper": upper, "p_benefit": (logs > 0).mean(axis=0)}
    arms = (
        EndpointArm(
            dose=dose,
            n=int(counts[arm].sum()),
            counts=tuple(counts[arm].tolist()),
            **{name: values[arm].item() for name, values in compared.items() if arm},
        )
        for arm, dose in enumerate(design.doses)
    )
    adjusted = tuple(fit.posterior["term"].to_numpy().tolist())
    return EndpointAnalysis(
        design=design,
        endpoint=endpoint,
        levels=data.levels,
        arms=tuple(arms),
        comparator=EndpointArm(dose=math.nan, n=sum(off_curve), counts=tuple(off_curve)) if design.comparator else None,
        adjusted_for=adjusted,
        diagnostics=fit.diagnostics,
        warnings=(*_warnings(design, data, counts, adjusted, fit), *data.cautions, *data.notes),
        _fit=fit,
        _cautions=data.cautions,
    )


def _warnings(design: Design, data: Categories, counts: Any, adjusted: tuple[str, ...], fit: Fit) -> Iterator[str]:
    if fit.diagnostics and not fit.diagnostics.ok:
        yield str(fit.diagnostics)
    if design.model.kind not in (NDLM, INDEPENDENT):
        used = "the dynamic linear model" if design.model._borrows else "independent arms"
        yield f'A binary or ordinal endpoint is analysed with {used}, and not with kind = "{design.model.kind}".'
    if design.comparator:
        yield f"The patients on {design.comparator.name} are counted, but left out of the model and its odds ratios."
    unused = [level for level, total in zip(data.levels, counts.sum(axis=0), strict=True) if not total]
    if len(data.levels) - len(unused) == 1:
        yield "Every patient is in one category, so the data say nothing of the doses: this is the prior."
    if unused:
        who = "patient on the curve" if design.comparator else "patient"
        yield f"No {who} has {' or '.join(map(repr, unused))}, which the model leaves out."
    if not counts[0].any():
        yield "No patient on the control has this endpoint, so every odds ratio rests on the prior and the other arms."
    if empty := [dose for dose, own in zip(design.doses[1:], counts[1:], strict=True) if not own.any()]:
        yield f"No patients at {listed(empty)}: the estimates there come from the model alone."
    for term in data.observed.terms:
        if term not in adjusted:
            yield f"Covariate '{term}' was left out: it is constant or collinear in these data."
