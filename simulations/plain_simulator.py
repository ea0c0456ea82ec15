"""DexFEM's ed95-posterior rule, written again in plain NumPy and set beside the engine.

This rule alone rests on posterior draws. The engine uses one fixed quasi-random set; here every fit
gets fresh pseudo-random ones, so agreement shows that the fixed set biases nothing. With --fixed-draws,
one pseudo-random set serves every fit instead, to show how far a poor set moves the allocation.
"""

import argparse
from pathlib import Path

import numpy as np

import adaptive

SCENARIOS = Path(__file__).parents[1] / "scenarios"
ARMS, PATIENTS, ADAPT_AFTER, PLACEBO, SD, LAG = 7, 100, (16, 32, 50, 66, 84), 2 / 7, 18, 3
DEVIATES = np.linspace(-3.75, 3.75, 16)
BATCH = 1000


def prior_covariances():
    """Of the six benefits, in units of σ², at each node of τ."""
    level, dose = np.tri(ARMS - 1), np.arange(1, ARMS)
    slope = np.maximum(dose[:, None] - dose, 0)
    tau = 0.2 * np.exp(DEVIATES)[:, None, None]
    return 0.09 * np.outer(dose, dose) + tau**2 * (level @ level.T + slope @ slope.T)


def draw_patients(rng):
    level = rng.lognormal(np.log(90), 0.45, (BATCH, 2 * PATIENTS))
    baseline, treated = (level + rng.normal(0, SD, (2, *level.shape)).mean(axis=0) for _ in range(2))
    eligible = np.argsort(baseline < 50, axis=1, kind="stable")[:, :PATIENTS]
    baseline, fall = (np.take_along_axis(values, eligible, axis=1) for values in (baseline, baseline - treated))
    return rng.exponential(1 / 4, (BATCH, PATIENTS)).cumsum(axis=1), baseline, fall


def fit(arm, baseline, fall, known):
    """The mixture for θ: weights, means, scale matrices and scales by trial and node, and the dof."""
    n, prior = known.sum(axis=1), prior_covariances()
    centred = baseline - ((baseline * known).sum(axis=1) / n)[:, None]
    x = np.dstack([np.ones_like(fall), np.eye(ARMS)[arm][..., 1:], centred]) * known[..., None]
    precision = (x.mT @ x)[:, None] + np.pad(np.linalg.inv(prior), ((0, 0), (1, 1), (1, 1)))
    score, inverse = (x.mT @ fall[..., None])[:, None], np.linalg.inv(precision)
    coefficients, dof = inverse @ score, n[:, None] - 1
    squares = SD**2 + (fall**2 * known).sum(axis=1)[:, None] - (score * coefficients).sum(axis=(2, 3))
    log_weight = -(DEVIATES**2 + np.linalg.slogdet(precision)[1] + np.linalg.slogdet(prior)[1] + dof * np.log(squares))
    weight = np.exp((log_weight - log_weight.max(axis=1, keepdims=True)) / 2)
    to_theta, scale = np.eye(ARMS, ARMS + 1), squares / dof
    to_theta[:, 0] = 1
    shape = scale[..., None, None] * (to_theta @ inverse @ to_theta.T)
    return weight / weight.sum(axis=1, keepdims=True), (to_theta @ coefficients)[..., 0], shape, scale, dof


def p_ed95(weight, mean, shape, dof, uniform, normal, rng):
    trial = np.arange(len(weight))[:, None]
    node = np.minimum((uniform[..., None] > weight.cumsum(axis=1)[:, None]).sum(axis=2), len(DEVIATES) - 1)
    noise = (np.linalg.cholesky(shape)[trial, node] @ normal[..., None])[..., 0]
    theta = mean[trial, node] + noise / np.sqrt(rng.chisquare(dof, node.shape) / dof)[..., None]
    benefit = theta[..., 1:] - theta[..., :1]
    largest = benefit.max(axis=2, keepdims=True)
    return np.eye(ARMS - 1)[np.argmax(benefit >= largest - 0.05 * np.abs(largest), axis=2)].mean(axis=1)


def active_probabilities(mixture, draws, rng):
    weight, mean, shape, scale, dof = mixture
    inflation, apart = dof / (dof - 2), mean - np.einsum("tn,tna->ta", weight, mean)[:, None]
    covariance = np.einsum("tn,tnab->tab", weight * inflation, shape)
    covariance = (covariance + np.einsum("tn,tna,tnb->tab", weight, apart, apart))[:, 1:, 1:]
    predictive = np.einsum("taa->ta", covariance) + (weight * inflation * scale).sum(axis=1, keepdims=True)
    gain = np.einsum("te,tea->ta", p_ed95(weight, mean, shape, dof, *draws, rng), covariance**2) / predictive
    return (1 - PLACEBO) * gain / gain.sum(axis=1, keepdims=True)


def patients_by_arm(rng, benefit, draws, fixed):
    month, baseline, fall = draw_patients(rng)
    arm = np.zeros((BATCH, PATIENTS), int)
    probabilities = np.tile([PLACEBO, *[(1 - PLACEBO) / (ARMS - 1)] * (ARMS - 1)], (BATCH, 1))
    for start, stop in zip((0, *ADAPT_AFTER), (*ADAPT_AFTER, PATIENTS), strict=True):
        uniform = rng.random((BATCH, stop - start, 1))
        arm[:, start:stop] = (probabilities.cumsum(axis=1)[:, None, :-1] <= uniform).sum(axis=2)
        fall[:, start:stop] += benefit[arm[:, start:stop]]
        if stop < PATIENTS:
            known = month + LAG <= month[:, stop - 1, None]
            ready = (known.sum(axis=1) >= 4) & (known & (arm != arm[:, :1])).any(axis=1)
            chosen = fixed or (rng.random((ready.sum(), draws)), rng.normal(size=(ready.sum(), draws, ARMS)))
            mixture = fit(arm[ready], baseline[ready], fall[ready], known[ready])
            probabilities[ready, 1:] = active_probabilities(mixture, chosen, rng)
    return np.eye(ARMS)[arm].sum(axis=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50_000)
    parser.add_argument("--draws", type=int, default=256)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--fixed-draws", action="store_true")
    arguments = parser.parse_args()
    rng, draws = np.random.default_rng(arguments.seed), arguments.draws
    fixed = (rng.random((1, draws)), rng.normal(size=(1, draws, ARMS))) if arguments.fixed_draws else None
    design = adaptive.load_design(SCENARIOS / "dexfem.toml").changed({"allocation.rule": "ed95-posterior"})
    print("Mean patients by arm")
    for truth in adaptive.load_scenarios(SCENARIOS / "dexfem_truths.toml"):
        batches = range(max(arguments.trials // BATCH, 1))
        counts = np.vstack([patients_by_arm(rng, np.array(truth.benefit), draws, fixed) for _ in batches])
        engine = adaptive.simulate(design, truth, trials=len(counts), seed=arguments.seed, jobs=1)
        print(f"{truth.name:9} plain ", counts.mean(axis=0).round(2).tolist())
        print("          engine", engine["mean_patients"].to_numpy()[0].round(2).tolist())
        print("          SE    ", (counts.std(axis=0) / np.sqrt(len(counts))).round(2).tolist(), flush=True)


if __name__ == "__main__":
    main()
