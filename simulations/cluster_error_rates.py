"""How often each test of `adaptive cluster` rejects in simulated null trials, and whether the complier effect is right.

Each trial has 60 clusters in four strata, of harmonic mean size 40. Models adjust for strata and baseline.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from adaptive.companions.cluster.bootstrap import Resampling
from adaptive.companions.cluster.effect import answer
from adaptive.companions.cluster.missing import response_weights
from adaptive.companions.cluster.sample import ARM, Sample
from adaptive.companions.cluster.simulation import cluster_sizes
from adaptive.parallel.runner import Runner
from adaptive.parallel.workers import Workers

CLUSTERS, DIARIES, DAYS, COMPLIER_EFFECT = 60, 25, 40, 0.3
ARMS = ("control", "intervention")


class Trial:
    def __init__(self, seed: int) -> None:
        self.random = random = np.random.default_rng(seed)
        self.sizes, self.stratum = cluster_sizes(CLUSTERS, 40, 0.5, random), np.arange(CLUSTERS) // 2 % 4
        self.arm, self.cluster = np.arange(CLUSTERS) % 2, np.arange(CLUSTERS).repeat(self.sizes)
        baseline, self.own = random.normal(size=CLUSTERS), random.normal(size=len(self.cluster))
        self.level = 0.1 * self.stratum + 0.15 * baseline + random.normal(0, 0.23, CLUSTERS)
        self.about = pd.DataFrame({"stratum": pd.Categorical(self.stratum), "baseline": baseline})

    def sample(self, kind: str, outcome: np.ndarray, cluster: np.ndarray | None = None, **columns) -> Sample:
        cluster = self.cluster if cluster is None else cluster
        rows = pd.DataFrame({"outcome": outcome.astype(float), "arm": self.arm[cluster], "cluster": cluster, **columns})
        return Sample("simulated", kind, ARMS, rows, self.about.iloc[cluster].reset_index(drop=True))

    def continuous(self) -> np.ndarray:
        return self.level[self.cluster] + 0.6 * self.own + self.random.normal(0, 0.8, len(self.own))

    def outcomes(self) -> dict[str, Sample]:
        random, level = self.random, self.level[self.cluster]
        spread = random.poisson(np.exp(1 + level) * random.gamma(2, 0.5, len(level)))
        return {
            "continuous": self.sample("continuous", self.continuous()),
            "binary": self.sample("binary", random.random(len(level)) < expit(1.5 * level - 1)),
            "Poisson": self.sample("poisson", random.poisson(np.exp(1 + level))),
            "negative binomial": self.sample("count", spread),
        }

    def with_missing(self) -> Sample:
        """Those with low scores go missing, mostly in one arm, which biases the complete cases."""
        seen = self.random.random(len(self.own)) < expit(1.7 + 0.9 * self.own * self.arm[self.cluster])
        sample = self.sample("continuous", np.where(seen, self.continuous(), np.nan))
        return sample.with_columns(weight=response_weights(sample, pd.DataFrame({"own": self.own}))).complete()[0]

    def with_compliers(self, effect: float) -> Sample:
        """Those who would take part do better anyway, and uptake varies by cluster."""
        keen = self.own + self.random.normal(0.5, 0.5, CLUSTERS)[self.cluster] > 0
        received = keen * self.arm[self.cluster]
        return self.sample("continuous", self.continuous() + effect * received, received=received)

    def days(self) -> Sample:
        """Weighted by the cluster's size, on which absence depends too."""
        random, (girl, day) = self.random, np.indices((CLUSTERS * DIARIES, DAYS)).reshape(2, -1)
        cluster, is_period = girl // DIARIES, (day + girl) % 28 < 5
        level = -2.5 + 1.5 * self.level + 0.3 * np.log(self.sizes / 40)
        risk = level[cluster] + random.normal(0, 0.8, CLUSTERS * DIARIES)[girl] + 0.6 * is_period
        columns = {"participant": girl, "weight": self.sizes[cluster] / DIARIES, "modifier": pd.Categorical(is_period)}
        return self.sample("binary", random.random(len(risk)) < expit(risk), cluster, **columns)


def without(sample: Sample, *columns: str) -> Sample:
    return Sample(sample.name, sample.kind, sample.arms, sample.rows.drop(columns=list(columns)), sample.covariates)


def participant_tests(trial: Trial) -> dict[str, float]:
    outcomes = trial.outcomes()
    found = {
        f"{method}, {name}": answer(sample, method).p_value
        for method in ("mixed", "gee", "cluster-level")
        for name, sample in outcomes.items()
    }
    for name, subgroup in (("cluster", trial.stratum[trial.cluster] < 2), ("participant", trial.own > 0)):
        modified = outcomes["continuous"].with_columns(modifier=pd.Categorical(subgroup))
        found[f"modifier of the {name}"] = answer(modified).p_value
    found["weighted for missing outcomes"] = answer(trial.with_missing(), "gee").p_value
    found["complier effect"] = answer(trial.with_compliers(0), "complier").p_value
    return {name: p_value < 0.05 for name, p_value in found.items()}


def day_tests(trial: Trial) -> dict[str, float]:
    days = trial.days()
    weighted = answer(days)
    found = {
        "days, weighted: interaction": weighted.p_value,
        "days, weighted: on period days": weighted.effects[True].p_value,
        "days, weighted: overall": answer(without(days, "modifier")).p_value,
        "days, unweighted: interaction": answer(without(days, "weight")).p_value,
    }
    return {name: p_value < 0.05 for name, p_value in found.items()}


def bootstrap_test(trial: Trial) -> dict[str, float]:
    resampling = Resampling(trial.sample("continuous", trial.continuous()), "mixed", "continuous", None, 1)
    lower, upper = np.nanquantile(resampling(0, 199)["coefficient"], [0.025, 0.975], method="weibull")
    return {"bootstrap interval excludes 0": lower > 0 or upper < 0}


def complier_estimates(trial: Trial) -> dict[str, float]:
    found = answer(trial.with_compliers(COMPLIER_EFFECT), "complier").effects[ARM]
    return {"complier effect of 0.3": found.value, "its coverage": found.lower < COMPLIER_EFFECT < found.upper}


@dataclass(frozen=True)
class Batch:
    study: object

    def __call__(self, start: int, stop: int) -> dict[str, np.ndarray]:
        return dict(pd.DataFrame([self.study(Trial(seed)) for seed in range(start, stop)]).astype(float).items())


STUDIES = {participant_tests: 2000, complier_estimates: 2000, day_tests: 1000, bootstrap_test: 1000}

if __name__ == "__main__":
    for study, trials in STUDIES.items():
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            batches = Runner(trials, Workers(), batch_size=25).run({"": Batch(study)})
            for name, values in pd.concat(pd.DataFrame(results) for _, results in batches).items():
                print(f"{name}: {values.mean():.3f} ± {values.sem():.3f} ({trials:,} trials)", flush=True)
