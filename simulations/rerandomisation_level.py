"""The re-randomisation test beside DexFEM's plain criterion, with and without drift."""

from pathlib import Path

import numpy as np

import adaptive
from adaptive.simulation.case import case_of
from adaptive.simulation.rerandomisation import rerandomise_simulated

SCENARIOS = Path(__file__).parents[1] / "scenarios"
TRIALS, RERUNS, LEVEL = 4000, 199, 0.05


def main() -> None:
    design = adaptive.load_design(SCENARIOS / "dexfem.toml")
    truths = {truth.name: truth for truth in adaptive.load_scenarios(SCENARIOS / "dexfem_truths.toml")}
    for name, drift in (("null", -1.5), ("null", 0), ("linear", 0)):
        case = case_of(design, truths[name].changed({"drift_per_month": drift}), seed=1)
        tests = [rerandomise_simulated(case, index, RERUNS) for index in range(TRIALS)]
        shares = np.mean([(test.statistic > design.success.threshold, test.p_value <= LEVEL) for test in tests], axis=0)
        plain, tested = (f"{share:.1%} ± {np.sqrt(share * (1 - share) / TRIALS):.1%}" for share in shares)
        print(f"{name}, drift {drift:4}: the plain criterion {plain}; p ≤ {LEVEL} in {tested}", flush=True)


if __name__ == "__main__":
    main()
