"""Our version of Table I of Dominik, Zhou and Cai (2001) beside theirs, as Markdown. ± is one Monte Carlo error."""

import sys
import time

import adaptive

# Day, couples a group, βA, βB: the paper's mean and SD of βA, of βB and of their difference, and the three coverages.
TABLE = {
    ("true", 250, -5, -5): (-5.27, 0.84, -5.28, 0.85, 0.00, 0.32, 96.1, 95.9, 95.6),
    ("true", 250, -5, -6): (-5.26, 0.97, -6.35, 1.07, 1.08, 0.45, 94.4, 93.8, 95.7),
    ("true", 250, -6, -7): (-6.52, 1.38, -7.61, 1.48, 1.09, 0.80, 95.4, 96.0, 98.5),
    ("true", 250, -7, -7): (-7.64, 1.60, -7.64, 1.62, 0.00, 0.89, 96.0, 96.0, 99.5),
    ("true", 500, -6, -7): (-6.17, 0.84, -7.26, 0.89, 1.08, 0.53, 94.2, 95.5, 95.7),
    ("true", 500, -7, -7): (-7.27, 0.94, -7.28, 0.92, 0.02, 0.67, 96.0, 96.3, 96.3),
    ("imputed", 250, -5, -5): (-3.74, 0.73, -3.76, 0.71, 0.02, 0.80, 54.7, 54.5, 96.4),
    ("imputed", 250, -5, -6): (-3.76, 0.87, -4.88, 0.89, 1.12, 0.90, 52.6, 66.1, 95.2),
    ("imputed", 250, -6, -7): (-5.00, 1.06, -6.06, 1.36, 1.06, 1.07, 67.9, 71.8, 94.3),
    ("imputed", 250, -7, -7): (-6.09, 1.25, -6.13, 1.36, 0.05, 0.92, 81.1, 78.8, 99.0),
    ("imputed", 500, -6, -7): (-4.77, 0.65, -5.81, 1.02, 1.03, 1.03, 41.7, 54.9, 94.9),
    ("imputed", 500, -7, -7): (-5.86, 0.84, -5.85, 0.86, -0.01, 0.94, 60.8, 61.0, 97.0),
}
SMALL, HARD, LARGE = ("true", 250, -5, -6), ("true", 250, -6, -7), ("true", 500, -6, -7)
SHARES = {
    "Power": ("power", {SMALL: 74, HARD: 29, LARGE: 64, ("imputed", 500, -6, -7): 53}),
    "Logrank power": ("logrank_power", {SMALL: 39, HARD: 9, LARGE: 21}),
    "Fits that converge": ("converged", {HARD: 91, ("imputed", 250, -6, -7): 67, ("imputed", 500, -6, -7): 82}),
}


def named(scenario):
    return "{} day, {} ({}, {})".format(*scenario)


def row(*cells):
    print("| " + " | ".join(cells).replace("-", "−") + " |")


def header(*cells):
    row(*cells)
    print("|---" * len(cells) + "|")


def headlines(found):
    header("Quantity", "Scenario", "Ours", "The paper")
    for scenario, group, paper in ((SMALL, 0, 52), (SMALL, 1, 38), (HARD, 1, 32)):
        mean, error = found[scenario].mean_pregnancies[group], found[scenario].mean_pregnancies_se[group]
        row("Pregnancies in 250", f"β = {scenario[2 + group]}", f"{mean:.1f} ± {error:.1f}", str(paper))
    for label, (key, papers) in SHARES.items():
        for scenario, paper in papers.items():
            share, error = (100 * getattr(found[scenario], name) for name in (key, f"{key}_se"))
            row(label, named(scenario), f"{share:.1f}% ± {error:.1f}", f"{paper}%")
    scenario = ("imputed", 250, -5, -5)
    beta = found[scenario].estimates["beta_a"]
    row("Mean estimate of βA", named(scenario), f"{beta['mean']:.2f} ± {beta['mean_se']:.2f}", str(TABLE[scenario][0]))


def table(found):
    header("Scenario", "", "βA: mean (SD)", "βB", "βA − βB", "Coverage, %: βA", "βB", "βA − βB", "Converged")
    for scenario, paper in TABLE.items():
        ours = found[scenario].estimates.values()
        means = [f"{each['mean']:z.2f} ± {each['mean_se']:.2f} ({each['sd']:.2f})" for each in ours]
        coverages = [f"{100 * each['coverage']:.1f} ± {100 * each['coverage_se']:.1f}" for each in ours]
        row(named(scenario), "ours", *means, *coverages, f"{100 * found[scenario].converged:.1f}%")
        row("", "paper", *(f"{paper[at]:.2f} ({paper[at + 1]:.2f})" for at in (0, 2, 4)), *map(str, paper[6:]), "")


def main(trials):
    found, slowest = {}, 0
    for seed, (timing, *scenario) in enumerate(TABLE, 1):
        start = time.perf_counter()
        found[timing, *scenario] = adaptive.simulate_barrier(*scenario, 0.95, timing=timing, trials=trials, seed=seed)
        slowest = max(slowest, time.perf_counter() - start)
    headlines(found)
    print()
    table(found)
    print(f"\nThe slowest scenario took {slowest:.0f} s.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
