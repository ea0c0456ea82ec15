"""The tables of docs/visits.md: bias and coverage, the FACTS example, and what visits buy DexFEM."""

import argparse
import re

import numpy as np

import adaptive
from adaptive.design.files import shipped_file
from adaptive.simulation.case import case_of

# By correlation, or None for no visits: the probabilities of success and the mean enrolments that FACTS publishes.
FACTS = {
    None: ((0.081, 0.28, 0.66, 0.93, 0.60), (711, 716, 649, 535, 668)),
    0: ((0.081, 0.29, 0.63, 0.92, 0.59), (647, 666, 614, 512, 633)),
    0.7: ((0.082, 0.28, 0.67, 0.91, 0.62), (673, 679, 609, 505, 629)),
    0.92: ((0.076, 0.28, 0.67, 0.94, 0.61), (692, 699, 607, 466, 632)),
}
EARLY_SUCCESS = "rule[1].when[1].above"
FADING = [[0, 1.5, 2], [0, 1, 1], [0, 0.2, 0.5]]
DROPOUT = {"dropout": [0, 0.15, 0.15, 0.15], "dropout_slope": 1.5}


def row(*cells: object) -> None:
    print("|", re.sub(r"-(?=\d)", "−", " | ".join(map(str, cells))), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def estimates(trials: int) -> None:
    """A look is made the end of the trial by a rule that always stops it."""
    design = adaptive.Design.model_validate(
        {"doses": [0, 1, 2], "patients": 211, "replace_withdrawals": False, "outcome": {"better": "higher", "sd": 1}}
        | {"visits": {"labels": ["1", "2", "3", "4"], "months": [3, 6, 9, 12]}, "model": {"kind": "unpooled"}}
        | {"allocation": {"rule": "fixed"}}
    )
    always = {"action": "futility", "when": [{"quantity": "p_benefit", "margin": 100, "dose": "every", "below": 0.5}]}
    look = {"looks.enrolled": [210], "stopping.follow_up": False, "rule": [always]}
    binary = {"outcome": {"kind": "binary", "better": "higher", "control": 0.3}}
    heading("Outcome", "Truth", "Bias", "Coverage", "SD of the estimate")
    for kind, changes, noise, top in (("Continuous", {}, {"sd": 1}, 0.6), ("Binary", binary, {"control": 0.3}, 1.2)):
        for name, when, benefit, course in (
            ("At a look, correlation 0", look, top, {"correlation": 0}),
            ("At a look, correlation 0.9", look, top, {"correlation": 0.9}),
            ("At a look, an effect that fades to nothing", look, 0, {"correlation": 0.8, "benefit": FADING}),
            ("At the end, dropout by the last value", {}, top, {"correlation": 0.8, **DROPOUT}),
        ):
            truth = adaptive.Scenario(
                name=name, benefit=(0, benefit / 2, benefit), accrual_per_month=8, visits=course, **noise
            )
            own = design.changed(changes | when)
            both = [case_of(each, truth, 1).run(0, trials)[0] for each in (own, own.changed({"visits": None}))]
            figures = [
                (each.benefit[:, 2].mean() - benefit, each.covered[:, 2].mean(), each.benefit[:, 2].std())
                for each in both
            ]
            styles = zip(*figures, ("z.3f", ".1%", ".3f"), strict=True)
            row(kind, name, *(f"{with_visits:{style}} ({alone:{style}})" for with_visits, alone, style in styles))


def facts(trials: int) -> None:
    """Like theirs, our early threshold is what is tuned: to their type I error, on other trials than those reported."""
    folder = shipped_file("gallery/facts-visits")
    design, truths = adaptive.load_design(folder / "design.toml"), adaptive.load_scenarios(folder / "scenarios.toml")
    heading("Correlation", "", "Early threshold", *(truth.name for truth in truths))
    without = adaptive.simulate(design.changed({"visits": None, EARLY_SUCCESS: 0.988}), truths, trials=trials)
    for correlation, (success, enrolled) in FACTS.items():
        found, threshold = without, 0.988
        if correlation is not None:
            own = [truth.changed({"visits.correlation": correlation}) for truth in truths]
            tuned = adaptive.calibrate(
                design, own[:1], alpha=success[0], threshold=EARLY_SUCCESS, trials=trials, seed=2
            )
            threshold = tuned.threshold
            found = adaptive.simulate(design.changed({EARLY_SUCCESS: threshold}), own, trials=trials)
        ours = found["success"].to_numpy(), found["enrolled"].to_numpy(), without["enrolled"].to_numpy(), ".3f"
        for label, whose, own_threshold, (powers, sizes, before, style) in (
            ("No visits" if correlation is None else correlation, "ours", threshold, ours),
            ("", "theirs", 0.988 if correlation is None else 0.975, (success, enrolled, FACTS[None][1], "g")),
        ):
            shown = sizes if correlation is None else np.subtract(before, sizes)
            row(
                label,
                whose,
                f"{own_threshold:.3f}",
                *(f"{a:{style}} ({b:z.0f})" for a, b in zip(powers, shown, strict=True)),
            )


def dexfem(trials: int) -> None:
    """One reading has √2 times the SD of the outcome, which is the mean of two, and a correlation of 1/√2 with it."""
    design = adaptive.load_design(shipped_file("dexfem.toml"))
    course = {"sd": [2**0.5, 1], "correlation": 0.5**0.5}
    truths = [each.changed({"visits": course}) for each in adaptive.load_scenarios(shipped_file("dexfem_truths.toml"))]
    cycles = {"visits": {"labels": ["Cycle 2", "Cycle 3"], "months": [2, 3]}}
    dropout = {"visits.dropout": [0, 0.2], "visits.dropout_slope": 1}
    heading("Scenario", "Mean power", "True ED95 chosen", "Bias at 1.8 mg, mL")
    for name, changes in (
        ("As planned", {}),
        ("12 patients a month", {"accrual_per_month": 12}),
        ("Dropout after cycle 2", dropout),
    ):
        own, figures = [truth.changed(changes) for truth in truths], []
        for each in (design.changed(cycles), design):
            threshold = adaptive.calibrate(each, own[:1], trials=5 * trials, seed=2).threshold
            found = adaptive.simulate(each.changed({"success.threshold": threshold}), own[1:], trials=trials)
            bias = found["bias"].sel(dose=1.8).mean()
            figures.append((float(found["success"].mean()), float(found["correct_ed95"].mean()), float(bias)))
        styles = zip(*figures, (".1%", ".1%", "z.2f"), strict=True)
        row(name, *(f"{with_visits:{style}} ({alone:{style}})" for with_visits, alone, style in styles))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (estimates, facts, dexfem)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(tables))
    parser.add_argument("--trials", type=int, default=20_000)
    arguments = parser.parse_args()
    for name in arguments.names:
        tables[name](arguments.trials)
