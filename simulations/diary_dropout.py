"""The bias that dropout after heavy bleeding causes in a comparison of diaries, with and without weights."""

import numpy as np
import pandas as pd

import adaptive

PERIOD, PERIODS = 30, 6


def simulate(women: int, random: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Whole diaries, and which rows are left once those who bled much in a period tend to miss all later ones."""
    arm = np.arange(women) % 2
    chance = 1 / (1 + np.exp(-random.normal(-2.2 + 0.9 * arm, 0.9)))
    bled = random.random((women, PERIODS, PERIOD)) < chance[:, None, None]
    leaves = random.random((women, PERIODS)) < 1 / (1 + np.exp(3.6 - 0.17 * bled.sum(axis=2)))
    stays = (np.cumsum(leaves, axis=1) - leaves) == 0
    who, day = np.indices((women, PERIODS * PERIOD)).reshape(2, -1)
    frame = pd.DataFrame(
        {
            "participant": who,
            "date": np.datetime64("2025-01-01") + day,
            "status": pd.Categorical.from_codes(bled.ravel().astype(int), ["none", "bleeding"]),
            "arm": arm[who],
        }
    )
    return frame, np.repeat(stays, PERIOD, axis=1).ravel()


def biases(women: int, seed: int) -> tuple[float, float]:
    """Of the log ratio of days, plain and weighted, against that of the whole diaries."""
    whole, kept = simulate(women, np.random.default_rng(seed))
    means = (whole["status"] == "bleeding").groupby(whole["arm"]).mean()
    settings = adaptive.DiarySettings(planned_days=PERIOD * PERIODS)
    found = adaptive.analyse_diary(adaptive.summarise_diary(whole[kept], PERIOD, settings)).comparisons
    found = found[found["endpoint"] == "total_days"].set_index("analysis")["coefficient"] - np.log(means[1] / means[0])
    return found["enrolled"], found["weighted"]


if __name__ == "__main__":
    runs = np.array([biases(600, seed) for seed in range(100)])
    for name, run in zip(("plain", "weighted"), runs.T, strict=True):
        print(f"{name}: {run.mean():.3f} ± {run.std(ddof=1) / np.sqrt(len(run)):.3f}")
