"""Compares the models on published dose-ranging trials: python simulations/compare_models.py TRIALS.csv

The file has a row an arm, with trial, kind, dose, n, mean and se, as from `metaData` in the R package clinDR.
Only arm summaries are published, so half of each arm is held out by simulation: given an arm's mean, those of two
random halves are that mean plus and minus a normal with its standard error.
"""

import argparse

import numpy as np
import pandas as pd

import adaptive
from adaptive.design.families import CURVES
from adaptive.models.mixture import fitted, grand_mean
from adaptive.models.summary import Summary

SPLITS = 100
MODELS = {
    "ndlm": {},
    "ndlm, order 1": {"order": 1},
    "ndlm, dose spacing": {"spacing": "dose"},
    "ndlm, first_step_sd = 0.5": {"first_step_sd": 0.5},
    **{kind: {"kind": kind} for kind in (*CURVES, "average")},
}


def fit(design, n, mean, sd):
    """The log marginal likelihood, up to a constant that the models share, and the arms' posterior means."""
    summary = Summary(n, mean[:, None].copy(), np.array([[(n - 1) @ sd**2]]))
    overall = fitted(design, summary).posterior.overall
    benefit = overall.benefit[: len(n)]
    return overall.log_evidence, grand_mean(summary) + benefit - n @ benefit / n.sum()


def compare(arms, rng):
    n, mean, error = np.array(arms["n"], np.int64), arms["mean"].to_numpy(), arms["se"].to_numpy()
    sd, half = error * np.sqrt(n), np.maximum(n // 2, 1)
    outcome = {"better": "higher", "sd": np.sqrt(np.average(sd**2, weights=n))}
    apart = error * rng.normal(size=(SPLITS, len(n)))
    for name, model in MODELS.items():
        design = adaptive.Design(doses=list(arms["dose"]), outcome=outcome, model=model)
        predicted = np.array([fit(design, half, mean + each, sd)[1] for each in apart])
        evidence, means = fit(design, n, mean, sd)
        missed = (means[1] - means[0]) - (mean[1] - mean[0])
        yield {
            "model": name,
            "evidence": evidence,
            "squares": (((predicted - (mean - apart)) / error) ** 2).sum(),
            "raw_squares": ((2 * apart / error) ** 2).sum(),
            "lowest": np.sign(mean[1:].mean() - mean[0]) * missed / np.hypot(error[0], error[1]),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials")
    trials = pd.read_csv(parser.parse_args().trials).query("kind == 'continuous'").sort_values("dose").groupby("trial")
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(row for _, arms in trials for row in compare(arms, rng))
    by_model = rows.assign(ratio=rows["squares"] / rows["raw_squares"]).groupby("model", sort=False)
    totals = by_model.sum()
    table = {
        "log marginal likelihood, less the NDLM's": (totals["evidence"] - totals["evidence"]["ndlm"]).round(1),
        "held-out squared error over the raw means': median": by_model["ratio"].median().round(2),
        "in total": (totals["squares"] / totals["raw_squares"]).round(2),
        "standardised error at the lowest dose": by_model["lowest"].mean().round(2),
    }
    print(f"{trials.ngroups} trials, {SPLITS} splits of each\n{pd.DataFrame(table).to_string()}")


if __name__ == "__main__":
    main()
