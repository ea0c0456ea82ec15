"""Simulated trials, against theory and against themselves."""

from typing import Any

import numpy as np
from scipy import stats

from adaptive.design.design import Design
from adaptive.design.files import load_design, load_scenarios, shipped_file
from adaptive.design.scenario import Scenario
from adaptive.qualification.bench import Bench
from adaptive.qualification.observations import Observations, at_most, near, same
from adaptive.studies.simulate import replay, simulate

_TRIALS = 20_000


def _t_tests(patients: int, levels: float | list[float], **more: Any) -> Design:
    """Every design here is of this one sort, so that the simulator is compiled once for them all."""
    settings = {
        "doses": (0, 1),
        "outcome": {"better": "higher", "sd": 1},
        "model": {"kind": "unpooled"},
        "allocation": {"rule": "fixed", "blocks": True},
        "rule": [
            {
                "action": "success",
                "at": "every" if "looks" in more else "final",
                "when": [{"quantity": "p_value", "below": levels}],
            }
        ],
    }
    return Design(name="Known answers", patients=patients, **settings | more)


def _truth(*benefits: float) -> Scenario:
    return Scenario(name=str(benefits), benefit=(0, *benefits), sd=1, accrual_per_month=10)


def _error_and_power(design: Design, effect: float, power: float) -> Observations:
    found = simulate(design, [_truth(0), _truth(effect)], trials=_TRIALS)["success"].to_numpy()
    for what, chance, share in zip(("Type I error", "Power"), (0.025, power), found, strict=True):
        yield near(what, chance, share, 4 * np.sqrt(chance * (1 - chance) / _TRIALS))


def t_test(_: Bench) -> Observations:
    power = stats.nct.sf(stats.t.isf(0.025, 126), 126, 0.5 * np.sqrt(64 / 2))
    yield from _error_and_power(_t_tests(128, 0.025), 0.5, power)


def group_sequential(_: Bench) -> Observations:
    levels = stats.norm.sf(2.040 * np.sqrt(5 / np.arange(1, 6))).tolist()
    design = _t_tests(400, levels, looks={"outcomes": [80, 160, 240, 320]}, stopping={"follow_up": False})
    yield from _error_and_power(design, (stats.norm.isf(0.025) + stats.norm.isf(0.1)) * np.sqrt(4 * 1.026 / 400), 0.9)


def blocks(_: Bench) -> Observations:
    allocation = {"rule": "fixed", "blocks": True, "placebo": 0.4}
    design = _t_tests(500, 0.025, doses=(0, 1, 2), allocation=allocation)
    first, second = (replay(design, _truth(0, 0), trial=each).patients["dose"].to_numpy() for each in (1, 2))
    for dose, share in enumerate((0.4, 0.3, 0.3)):
        stray = np.abs(np.cumsum(first == dose) - share * np.arange(1, 501)).max()
        yield at_most(f"Furthest that dose {dose} strays from {share:.0%}", 2, stray)
    yield near("Share of places at which two trials agree", 0.4**2 + 2 * 0.3**2, np.mean(first == second), 0.1)


def reproducibility(_: Bench) -> Observations:
    design = load_design(shipped_file("dexfem.toml"))
    (truth,) = (each for each in load_scenarios(shipped_file("dexfem_truths.toml")) if each.name == "emax")
    alone, shared, other = (
        simulate(design, truth, trials=2000, seed=seed, jobs=jobs, keep_trials=True)
        for seed, jobs in ((1, 1), (1, 2), (2, 2))
    )
    yield same("One core and two give the same results", True, alone.equals(shared))
    yield same("Another seed gives the same results", False, alone.equals(other))
    seventh = np.ravel(alone["trial_benefit"].isel(scenario=0, trial=6, dose=-1))[0]
    replayed = replay(design, truth, trial=7, seed=1).final.arms[-1].benefit
    yield near("The top dose's benefit in trial 7, replayed alone", seventh, replayed, 1e-4)
    # Another processor's rounding may turn a trial or two.
    yield near("Power (recorded)", 0.973, alone["success"].item(), 0.0011)
    yield near("Mean patients on the top dose (recorded)", 26.8495, alone["mean_patients"][0, -1].item(), 0.02)
    yield near("Its mean estimated benefit (recorded)", 14.3223, alone["mean_benefit"][0, -1].item(), 0.01)
