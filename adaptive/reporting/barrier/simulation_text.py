"""A barrier simulation, in words and a table."""

from typing import Any

from adaptive.companions.barrier.simulation import BarrierSimulation
from adaptive.errors import counted
from adaptive.reporting.formats import NO_VALUE, TextTable, on_scale, percent

_NAMES = {"beta_a": "βA", "beta_b": "βB", "difference": "βA − βB"}


def _share(found: dict[str, Any], name: str) -> str:
    return NO_VALUE if found[name] is None else percent(found[name], found[f"{name}_se"])


def estimates_table(found: BarrierSimulation) -> TextTable:
    """Among the fits that converged."""
    rows = [
        [
            _NAMES[name],
            *(on_scale(each[key], 1) for key in ("truth", "mean", "sd", "mean_standard_error")),
            *(_share(each, key) for key in ("coverage", "rejected")),
        ]
        for name, each in found.estimates.items()
    ]
    header = ["", "Truth", "Mean", "SD", "Mean SE", "Coverage", "Differs from 0"]
    return TextTable("Estimates, among the fits that converged", header, rows, "± is one Monte Carlo standard error.")


def simulation_summary(found: BarrierSimulation) -> str:
    """The power of both analyses."""
    values, (first, second) = found.to_dict(), found.mean_pregnancies
    power = "no fit to judge it by" if found.power is None else f"a power of {_share(values, 'power')}"
    return (
        f"In {counted(found.trials, 'simulated trial')}, groups A and B had {first:.1f} and {second:.1f} "
        "pregnancies on "
        f"average. With the {found.scenario['timing']} day, {_share(values, 'converged')} of the fits converged. "
        "To tell "
        f"the methods apart, the per-act model had {power}, and the logrank test {_share(values, 'logrank_power')}."
    ) + " Fits fail when unprotected acts or pregnancies are few." * (found.converged < 0.5)
