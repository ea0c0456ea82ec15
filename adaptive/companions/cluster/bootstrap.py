"""The cluster bootstrap: whole clusters are drawn again within each arm."""

from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Floats
from adaptive.companions.cluster.mixed_model import Model
from adaptive.companions.cluster.other_methods import cluster_level_answer, complier_answer, gee_answer
from adaptive.companions.cluster.sample import ARM, Sample, question_of
from adaptive.companions.gee import Family
from adaptive.companions.inference import FitError
from adaptive.errors import InputError
from adaptive.parallel.runner import Runner
from adaptive.parallel.workers import Results, Workers

FEWEST_RESAMPLES = 100
OTHER_METHODS = {"gee": gee_answer, "cluster-level": cluster_level_answer, "complier": complier_answer}


@dataclass(frozen=True)
class Resampling:
    """Gives the arm's coefficient in each resample, or NaN where it can't be estimated."""

    sample: Sample
    method: str
    family: Family
    points: int | None
    seed: int

    def __call__(self, start: int, stop: int) -> Results:
        cluster, arm = self.sample.cluster, self.sample.arm
        members = [np.flatnonzero(cluster == code) for code in range(cluster.max() + 1)]
        # By the first cluster's arm, so that masking the arms doesn't change the draws.
        like_first = np.array([arm[rows[0]] == arm[members[0][0]] for rows in members])
        found = np.full(stop - start, np.nan)
        for place in range(len(found)):
            random = np.random.default_rng([self.seed, start + place])
            drawn = [random.choice(np.flatnonzero(side), side.sum()) for side in (like_first, ~like_first)]
            chosen = [members[code] for code in np.concatenate(drawn)]
            again = self.sample.select(np.concatenate(chosen))
            try:
                found[place] = self._estimate(
                    again.with_columns(cluster=np.arange(len(chosen)).repeat(list(map(len, chosen))))
                )
            except (FitError, InputError):
                continue
        return {"coefficient": found}

    def _estimate(self, sample: Sample) -> float:
        sample.check()
        question = question_of(sample)
        if self.method != "mixed":
            return OTHER_METHODS[self.method](sample, question).effects[ARM].value
        model = Model(sample, question)
        return float(model.coefficients(model.fit(self.family, self.points)).values[-1])


def resampled(resampling: Resampling, resamples: int, jobs: int | None) -> Floats:
    """The same however many cores share them."""
    runner = Runner(resamples, Workers(jobs), batch_size=FEWEST_RESAMPLES)
    return runner.gather("bootstrap", resampling)["coefficient"]
