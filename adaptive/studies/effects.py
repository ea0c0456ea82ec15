"""Each factor's effect on each operating characteristic, with errors from paired trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from adaptive.arrays import Floats
from adaptive.parallel.runner import Runner
from adaptive.simulation.characteristics import BY_DOSE, ENDINGS, OVERALL, Moments, Tally, ending_codes, measure
from adaptive.simulation.choices import choices_measured
from adaptive.simulation.history import TrialResults
from adaptive.studies.cells import Cells
from adaptive.studies.contrasts import Contrasts
from adaptive.studies.equal_error import Calibrated

NON_NULL_AVERAGE = "(non-null average)"
_VALUES_AT_ONCE = 6_000_000  # 48 MB an array


@dataclass(frozen=True)
class CellSummary:
    """What the first pass over a cell's trials found, and the second needs."""

    tally: Tally
    rmse: Floats
    calibrated: Calibrated
    slope: float


class _Characteristics:
    """The characteristics that every cell has, as rows of per-trial values."""

    def __init__(self, cells: Cells) -> None:
        designs = [run[0].design for run in cells.cases]
        self.doses = sorted(set.intersection(*(set(design.doses) for design in designs)))
        self.stopping = any(design._stops for design in designs)
        self.by_dose = [name for name in BY_DOSE if self.stopping or name != "dropped"]
        self.choices = choices_measured(designs)
        self.names = ["calibrated_success", *OVERALL, *self.choices, *(ENDINGS if self.stopping else ())]
        self.names += [f"{name}[{dose:.12g}]" for name in self.by_dose for dose in self.doses]

    def fill(self, values: Floats, cell: CellSummary, results: TrialResults, evidence: Floats, start: int) -> None:
        """`evidence` is that of the same trials under the calibrated design."""
        case = cell.tally.case
        measures, arms = measure(case, results, bool(self.choices)), np.searchsorted(case.design.doses, self.doses)
        # The tangent of the square root at the cell's own MSE: its mean is the RMSE, and its spread the delta method's.
        rmse = cell.rmse[:, None]
        measures["rmse"] = (measures["rmse"] / np.where(rmse > 0, rmse, 1) + rmse) / 2
        rows = [
            cell.calibrated.successes(evidence, cell.slope, start),
            *(measures[name] for name in (*OVERALL, *self.choices)),
        ]
        if self.stopping:
            rows.extend(ending_codes(case, results) == np.arange(len(ENDINGS))[:, None])
        rows.extend(measures[name][arm] for name in self.by_dose for arm in arms)
        np.stack(rows, out=values)


def effects_dataset(
    runner: Runner, cells: Cells, contrasts: Contrasts, summaries: Sequence[Sequence[CellSummary]]
) -> xr.Dataset:
    """`summaries[run][scenario]`. Each trial gives every contrast once; their spread is the error."""
    characteristics, scenarios = _Characteristics(cells), cells.study.scenarios
    averaged = [place for place in range(len(scenarios)) if not any(run[place].is_null for run in cells.cases)]
    over = [scenario.name for scenario in scenarios] + [NON_NULL_AVERAGE] * bool(averaged)
    moments = [Moments() for _ in over]
    width = max(_VALUES_AT_ONCE // (len(contrasts.terms) * len(characteristics.names)), 1)
    for span in runner.ranges():
        for start in range(*span, width):
            part, average = slice(start - span[0], min(start + width, span[1]) - span[0]), np.zeros(())
            for place in range(len(scenarios)):
                column = [run[place] for run in summaries]
                values = _contrast_values(runner, column, contrasts.weights, characteristics, span, part)
                moments[place].add(values)
                if place in averaged:
                    average = average + values / len(averaged)
            if averaged:
                moments[-1].add(average)
    dims = ("over", "contrast", "characteristic")
    return xr.Dataset(
        {
            # Rounding clears the 1e-17 that least squares leaves where a factor changes nothing.
            "effect": (dims, np.round([each.mean for each in moments], 12) + 0.0),
            "effect_se": (dims, np.round([each.error for each in moments], 12)),
        },
        {"over": over, "characteristic": characteristics.names, **_contrast_labels(cells, contrasts)},
    )


def _contrast_values(
    runner: Runner,
    column: Sequence[CellSummary],
    weights: Floats,
    characteristics: _Characteristics,
    span: tuple[int, int],
    part: slice,
) -> Floats:
    """Contrasts × characteristics × trials, for one scenario and part of a batch."""
    shape = (len(characteristics.names), part.stop - part.start)
    total, block = np.zeros((len(weights), shape[0] * shape[1])), max(_VALUES_AT_ONCE // (shape[0] * shape[1]), 1)
    for first in range(0, len(column), block):
        some = column[first : first + block]
        values = np.empty((len(some), *shape))
        for row, cell in zip(values, some, strict=True):
            arrays = runner.stored(cell.tally.case.key, cell.tally.case, *span)
            results = TrialResults(**{name: array[part] for name, array in arrays.items()})
            evidence = (
                cell.calibrated.evidence(cell.tally.case, span)[part] if cell.calibrated.reruns else results.evidence
            )
            characteristics.fill(row, cell, results, evidence, span[0] + part.start)
        total += weights[:, first : first + block] @ values.reshape(len(some), -1)
    return total.reshape(len(weights), *shape)


def _contrast_labels(cells: Cells, contrasts: Contrasts) -> Mapping[str, tuple[str, list[str]]]:
    labels: dict[str, list[str]] = {name: [] for name in ("contrast", "factor", "level", "factor_2", "level_2")}
    for term, levels in zip(contrasts.terms, contrasts.levels, strict=True):
        parts = [(cells.factors[f].name, cells.factors[f].labels[level]) for f, level in zip(term, levels, strict=True)]
        words = " × ".join(f"{name} = {label}" for name, label in parts)
        for name, text in zip(labels, [words, *parts[0], *(parts[1] if parts[1:] else ("", ""))], strict=True):
            labels[name].append(text)
    return {name: ("contrast", texts) for name, texts in labels.items()}
