import numpy as np
import pandas as pd
import pytest
from scipy import stats

import adaptive
from adaptive.analysis import agreement_statistics


def cycles(patients=30, seed=1):
    """The score is the measurement + 5, with a patient's own error of SD 6 and a cycle's of SD 8."""
    rng = np.random.default_rng(seed)
    patient, treated = np.repeat(np.arange(patients), 4), np.tile([0, 0, 1, 1], patients)
    measured = rng.normal(150, 24, patients)[patient] + rng.normal(0, 12, len(patient)) - 16 * treated
    score = measured + 5 + rng.normal(0, 6, patients)[patient] + rng.normal(0, 8, len(patient))
    stages = {"stage": np.where(treated, "treatment", "screening"), "cycle": np.tile([1, 2, 2, 3], patients)}
    return pd.DataFrame({"patient": patient, **stages, "mbl": measured, "diary": score})


def test_one_pair_a_patient_gives_the_textbook_values():
    frame = cycles(80)[::4][["mbl", "diary"]]
    found, differences = adaptive.agreement(frame, "mbl", "diary").readings, frame["diary"] - frame["mbl"]
    pearson = stats.pearsonr(frame["mbl"], frame["diary"])
    assert (found.pearson.value, found.spearman.value) == pytest.approx((pearson[0], stats.spearmanr(frame)[0]))
    assert (found.pearson.lower, found.pearson.upper) == pytest.approx(pearson.confidence_interval(), abs=0.02)
    assert (found.bias.lower, found.bias.upper) == pytest.approx(
        stats.ttest_1samp(differences, 0).confidence_interval()
    )
    assert found.slope.value == pytest.approx(np.polyfit(frame.mean(axis=1), differences, 1)[0])
    assert found.upper_limit.value == pytest.approx(differences.mean() + 1.96 * differences.std(), abs=0.001)
    exact = differences.mean() + differences.std() * stats.nct.ppf([0.025, 0.975], 79, 1.96 * 80**0.5) / 80**0.5
    assert (found.upper_limit.lower, found.upper_limit.upper) == pytest.approx(exact, abs=0.015 * differences.std())


@pytest.mark.slow
def test_intervals_cover_the_truth_when_cycles_repeat(monkeypatch):
    monkeypatch.setattr(agreement_statistics, "_RESAMPLES", 60)
    covered = []
    for seed in range(300):
        frame = cycles(25, seed).query("stage == 'screening'").drop(index=[1, 5, 9])
        patient, measured, score = (frame[name].to_numpy() for name in ("patient", "mbl", "diary"))
        found = agreement_statistics.concordance(patient, measured, score, seed)
        truths = [(found.bias, 5), (found.lower_limit, 5 - 19.6), (found.upper_limit, 5 + 19.6)]
        truths += [(agreement_statistics.reliability(patient, measured), 0.8), (found.pearson, (720 / 820) ** 0.5)]
        covered.append([estimate.lower < truth < estimate.upper for estimate, truth in truths])
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 4 + [0.92], abs=0.04)


@pytest.mark.slow
def test_long_and_wide_files_changes_and_reliability(cli, write, dexfem):
    frame = cycles()
    found = adaptive.agreement(frame, "mbl", "diary", dexfem)
    means = frame.pivot_table(["mbl", "diary"], "patient", "stage")
    changes = [means[name]["treatment"] - means[name]["screening"] for name in ("mbl", "diary")]
    assert found.changes.pearson.value == pytest.approx(np.corrcoef(changes)[0, 1])
    wide = frame.query("stage == 'screening'").pivot(index="patient", columns="cycle", values=["mbl", "diary"])
    ratio = stats.f_oneway(*wide["mbl"].to_numpy()).statistic
    assert found.measured_reliability.value == pytest.approx((ratio - 1) / (ratio + 1))
    flags = "--measured", "a", "--measured", "b", "--score", "c", "--score", "d", "--json"
    other = cli("agreement", write(wide.set_axis(list("abcd"), axis=1).to_csv()), *flags).json
    assert other["score_reliability"]["value"] == pytest.approx(found.score_reliability.value)
    run = cli(
        "agreement",
        write(frame.to_csv(index=False)),
        "--measured",
        "mbl",
        "--score",
        "diary",
        "--log",
        "--plot",
        "a.png",
    )
    assert "times the measurement" in run.words


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda frame: frame[:16], {}, "at least 5 patients"),
        (lambda frame: frame.assign(diary=1), {}, "both must vary"),
        (lambda frame: frame.assign(cycle=1), {}, "listed twice"),
        (lambda frame: frame.assign(mbl=frame["mbl"].where(frame.index > 0, 0)), {"log": True}, "row 1.*no logarithm"),
        (lambda frame: frame, {"score": ["diary", "mbl"]}, "as many --score"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(adaptive.InputError, match=message):
        adaptive.agreement(change(cycles()), **{"measured": "mbl", "score": "diary"} | options)
