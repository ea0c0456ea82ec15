"""Small builders that many tests use."""

from pathlib import Path

import numpy as np

from adaptive import Design
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import Term, from_patients

ROOT = Path(__file__).parents[1]
DEXFEM = ROOT / "scenarios" / "dexfem.toml"
TRUTHS = ROOT / "scenarios" / "dexfem_truths.toml"


def design_with(doses=(0, 1, 2, 3), **changes):
    """A plain design; `model__order=1` sets model.order."""
    design = Design(doses=doses, outcome={"better": "higher", "sd": 1})
    return design.changed({key.replace("__", "."): value for key, value in changes.items()})


def analysis_of(design, arms, outcomes, covariates=None, **options):
    terms = [] if covariates is None else [Term(f"z{j}", z) for j, z in enumerate(np.array(covariates, float).T)]
    return analyse_data(design, from_patients(design, np.array(arms), np.array(outcomes, float), terms), **options)


def column(analysis, name, active=False):
    return np.array([getattr(arm, name) for arm in analysis.arms[active:]], float)


def random_trial(seed, arms=4, patients=40, covariates=1, effect=1.0):
    rng = np.random.default_rng(seed)
    arm = rng.integers(arms, size=patients)
    z = rng.normal(5, 2, (patients, covariates))
    curve = effect * rng.normal(0.3, 0.5, arms).cumsum()
    return arm, curve[arm] + z @ rng.normal(0, 0.4, covariates) + rng.normal(size=patients), z
