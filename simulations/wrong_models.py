"""What a wrong likelihood costs the count and time starters in type I error, and what wins it back."""

import argparse
from pathlib import Path

import adaptive

STARTERS = Path(__file__).parents[1] / "scenarios" / "starter"
COMPARED = {
    "count": (
        {
            "dispersion 1": {"outcome.dispersion": 1},
            "dispersion 1.5": {},
            "dispersion 2.35": {"outcome.dispersion": 2.35},
        },
        {
            "Poisson": {},
            "variance 1.5 × mean": {"overdispersion": 0.55},
            "variance 2.35 × mean": {"overdispersion": 1.5},
        },
    ),
    "time": (
        {"constant": {}, "cut at 1, 3, 6": {"outcome.cut_points": [1, 3, 6]}},
        {"exponential": {}, "Weibull 0.5": {"weibull_shape": 0.5}, "Weibull 2": {"weibull_shape": 2}},
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000)
    trials = parser.parse_args().trials
    for kind, (designs, truths) in COMPARED.items():
        starter = adaptive.load_design(STARTERS / kind / "design.toml")
        null = {"control": starter.outcome.control, "curve": {"shape": "flat"}, "accrual_per_month": 8}
        scenarios = [adaptive.Scenario(name=name, **null, **truth) for name, truth in truths.items()]
        for name, changes in designs.items():
            errors = adaptive.simulate(starter.changed(changes), scenarios, trials=trials)["success"].to_series()
            print(f"{kind}, {name}:", "; ".join(f"{truth} {error:.1%}" for truth, error in errors.items()), flush=True)


if __name__ == "__main__":
    main()
