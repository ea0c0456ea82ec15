import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.power import TTestIndPower

import adaptive
from adaptive import cluster_power, draw_allocation, randomise_clusters
from adaptive.companions.cluster import allocations
from adaptive.companions.cluster.simulation import cluster_sizes


@pytest.mark.parametrize(("size", "percent"), [(60, 84), (40, 80)])
def test_the_power_of_meniscus(cli, size, percent):
    found = cli("cluster", "power", "--clusters", 60, "--size", size, "--icc", 0.05, "--effect", 0.2, "--json").json
    assert round(100 * found["power"]) == percent


@pytest.mark.parametrize("clusters", [4, 9, 60])
def test_power_is_that_of_a_t_test_on_cluster_means(clusters):
    expected = TTestIndPower().power(
        3 / (10 * np.sqrt(0.1 + 0.9 / 20)), clusters // 2, 0.01, (clusters + 1) // 2 / (clusters // 2)
    )
    assert cluster_power(clusters, size=20, icc=0.1, effect=-3, sd=10, alpha=0.01).power == pytest.approx(expected)


def test_the_number_of_clusters_is_the_fewest_in_equal_arms():
    assert cluster_power(size=40, icc=0.05, effect=0.2, target=0.8).clusters == 60
    assert cluster_power(58, size=40, icc=0.05, effect=0.2).power < 0.8
    assert cluster_power(60, size=40, icc=0.05, effect=0).power == 0.05
    assert cluster_power(60, size=40, icc=0, effect=50).power == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("outcome", [{"effect": 0.35}, {"effect": 0.16, "kind": "binary", "control_rate": 0.3}])
def test_simulated_power_is_near_the_formulas(outcome):
    found = cluster_power(30, size=15, icc=0.08, trials=200, size_cv=0.4, jobs=1, **outcome)
    assert 0.5 < found.power < 0.8
    for method in ("mixed", "cluster_level"):
        assert found.simulated[method]["power"] == pytest.approx(found.power, abs=0.1)


def test_simulated_sizes_have_the_harmonic_mean():
    sizes = cluster_sizes(50_000, 40, 0.6, np.random.default_rng(1))
    assert (stats.hmean(sizes), stats.variation(sizes)) == pytest.approx((40, 0.6), rel=0.02)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"clusters": 3}, "clusters: should be greater than or equal to 4"),
        ({"icc": 5}, "icc"),
        ({"target": 0.8}, "either"),
        ({"kind": "binary"}, "control_rate"),
        ({"kind": "binary", "control_rate": 0.9}, "outside 0 to 1"),
        ({"clusters": None, "target": 0.8, "effect": 0}, "would not reach"),
    ],
)
def test_impossible_assumptions_are_named(given, message):
    with pytest.raises(adaptive.InputError, match=message):
        cluster_power(**({"clusters": 60, "size": 40, "icc": 0.05, "effect": 0.2} | given))


def schools(count):
    random = np.random.default_rng(2)
    columns = {
        "district": np.arange(count) % 3,
        "score": random.normal(50, 10, count),
        "owner": random.choice(["state", "private"], count),
    }
    return pd.DataFrame({"cluster": [f"S{number}" for number in range(count)], **columns})


def listed(folder):
    return (pd.read_csv(folder / "allocations.csv", index_col=0) == "intervention").to_numpy()


def is_eligible(data, arms, limit):
    by = [
        data.groupby(name).apply(lambda rows: (2 * arms[rows.index] - 1).sum()).abs().max()
        for name in ("district", "owner")
    ]
    score = data["score"].to_numpy()
    return (
        abs(2 * arms.sum() - len(arms)) <= 1 and max(by) <= 1 and abs(score[arms].mean() - score[~arms].mean()) <= limit
    )


def test_a_thousand_distinct_allocations_meet_every_limit_and_the_seed_repeats_them(tmp_path):
    data, rules = schools(59), {"strata": ["district"], "balance": {"score": "0.1sd", "owner": 2}}
    record = randomise_clusters(data, tmp_path / "a", **rules)
    arms = listed(tmp_path / "a")
    assert len(np.unique(arms, axis=0)) == 1000
    signs, score = pd.DataFrame(2 * arms.T - 1), data["score"].to_numpy()
    assert signs.groupby(data["district"]).sum().abs().max(axis=1).tolist() == [0, 0, 1]
    assert signs.groupby(data["owner"]).sum().abs().max(axis=None) == 2
    gaps = np.abs(arms @ score / arms.sum(axis=1) - ~arms @ score / (~arms).sum(axis=1))
    assert 0.095 < gaps.max() / score.std(ddof=1) <= 0.1
    assert randomise_clusters(data, tmp_path / "b", seed=record["seed"], **rules)["digest"] == record["digest"]


def test_few_clusters_are_enumerated_as_by_brute_force(tmp_path):
    data = schools(10)
    halves = (np.isin(range(10), chosen) for chosen in itertools.combinations(range(10), 5))
    expected = {tuple(arms) for arms in halves if is_eligible(data, arms, 5)}
    rules = {"strata": ["district"], "balance": {"score": 5, "owner": 1}, "seed": 1}
    randomise_clusters(data, tmp_path, allocations=len(expected), **rules)
    assert set(map(tuple, listed(tmp_path))) == expected
    with pytest.raises(adaptive.InputError, match=f"Only {len(expected)} of all 108 possible"):
        randomise_clusters(data, tmp_path / "more", **rules)


def test_sampling_gives_every_allocation_the_same_chance():
    strata = [np.arange(3), np.arange(3, 6), np.arange(6, 8), np.array([8])]
    every = np.concatenate(list(allocations._every(strata, 9)))
    drawn, counts = np.unique(
        next(allocations._at_random(strata, 9, np.random.default_rng(1))) @ 2 ** np.arange(9), return_counts=True
    )
    assert drawn.tolist() == sorted(every @ 2 ** np.arange(9))
    assert stats.chisquare(counts).pvalue > 0.01


def test_limits_that_cannot_be_met_are_reported_with_the_tightest_first(tmp_path, monkeypatch):
    monkeypatch.setattr(allocations, "_MOST_TRIED", 50_000)
    with pytest.raises(adaptive.InputError, match=r"Only 0 of .* random .*\n  - score within 0: met by 0%\n  - owner"):
        randomise_clusters(schools(60), tmp_path, balance={"owner": 2, "score": 0}, seed=1)
    assert not list(tmp_path.iterdir())


def test_a_pair_that_the_limits_keep_apart_is_flagged(cli):
    data = schools(30)
    data.loc[:1, "score"] = 1000
    data.to_csv("schools.csv")
    run = cli("cluster", "randomise", "schools.csv", "--balance", "score=5", "--out", "list", "--seed", 1)
    assert "S0 S1 0.0% 1 pair in all" in run.words


def test_there_is_one_draw_and_it_is_recorded(cli, tmp_path):
    folder = tmp_path / "list"
    randomise_clusters(schools(20), folder, seed=1)
    assert "from 1 to 1,000" in cli("cluster", "draw", folder, "--user", "chair", "--number", 0).err
    assert cli("cluster", "draw", folder, "--user", "chair", "--number", 417, "--json").json["drawn_in_public"]
    (folder / "drawn_allocation.csv").unlink()
    assert "417 was drawn by chair" in cli("cluster", "draw", folder, "--user", "other").err
    assert (pd.read_csv(folder / "drawn_allocation.csv")["arm"] == "intervention").tolist() == listed(folder)[
        416
    ].tolist()
    with pytest.raises(adaptive.InputError, match="overwritten"):
        randomise_clusters(schools(20), folder)


def test_a_changed_list_is_not_drawn_from(tmp_path):
    randomise_clusters(schools(20), tmp_path, seed=1)
    record = json.loads(original := (tmp_path / "allocations.json").read_text())
    record["allocations"].reverse()
    (tmp_path / "allocations.json").write_text(json.dumps(record))
    with pytest.raises(adaptive.InputError, match="was changed"):
        draw_allocation(tmp_path, user="chair")
    (tmp_path / "allocations.json").write_text(original)
    drawn = draw_allocation(tmp_path, user="chair")
    assert [arm == "intervention" for arm in drawn["arms"].values()] == listed(tmp_path)[drawn["number"] - 1].tolist()


def test_a_printed_list_may_be_saved_again_but_not_reordered(tmp_path):
    randomise_clusters(schools(20), tmp_path, seed=1)
    table = pd.read_csv(tmp_path / "allocations.csv")
    table[::-1].assign(number=range(1, 1001)).to_csv(tmp_path / "allocations.csv", index=False)
    with pytest.raises(adaptive.InputError, match="csv was changed"):
        draw_allocation(tmp_path, user="chair")
    table.to_csv(tmp_path / "allocations.csv", index=False, sep=";")
    assert draw_allocation(tmp_path, user="chair", number=5)["number"] == 5
