import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logsumexp

import adaptive
from adaptive.mcmc import sampler
from adaptive.mcmc.libraries import az
from tests.support import DEXFEM, design_with

# One worker, so that each model is compiled once.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("mcmc")]
THREE = design_with((0, 1, 2))
PAIN = THREE.changed(
    {"secondary": [{"name": "Pain", "kind": "ordinal", "levels": ["none", "mild", "bad", "awful"], "better": "lower"}]}
)


def logs(found, key="odds_ratio"):
    return np.log([getattr(arm, key) for arm in found.arms[1:]])


@pytest.mark.parametrize("number", range(2))
def test_meets_the_reference_case(number, shared, cli, write):
    case = json.loads((shared / "reference" / "gdlm.json").read_text())[number]
    keys = {"doses": case["doses"], "outcome.better": case["better"], "outcome.sd": 1}
    keys |= {f"columns.{key}": case[key] for key in ("dose", "outcome") if key in case}
    design = write("\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items()), "design.toml")
    kind = "ordinal" if "levels" in case else "binary"
    found = cli("analyse", shared / "data" / case["file"], "--design", design, "--kind", kind, "--json").json
    for key, expected in case["expected"].items():
        ours = np.array([arm[key] for arm in found["arms"][1:]])
        assert np.abs(ours - expected if key == "p_benefit" else np.log(ours / expected)).max() < (
            0.015 if key == "p_benefit" else 0.08
        )
    assert (found["diagnostics"]["r_hat"] <= 1.01, found["diagnostics"]["divergences"]) == (True, 0)


def test_agrees_with_draws_from_the_prior_weighted_by_the_likelihood():
    """A plain second implementation, with a covariate and three levels."""
    rng, draws = np.random.default_rng(4), 3_000_000
    arm, age = np.arange(12) % 3, rng.normal(40, 7, 12)
    level = np.array([0, 1, 2, 1, 0, 2, 0, 2, 1, 2, 1, 2])
    sigma, tau = np.pi / np.sqrt(3), np.exp(rng.normal(np.log(0.2), 1, draws))
    slope, (omega_1, omega_2, eta) = rng.normal(0, 0.3 * sigma, draws), rng.normal(0, tau * sigma, (3, draws))
    theta = np.array([0 * tau, slope + omega_1, 2 * slope + omega_1 + eta + omega_2])
    cuts, beta = np.sort(rng.normal(0, 5, (2, draws)), axis=0), rng.normal(0, 2.5, draws)
    weight = np.zeros(draws)
    edges = np.vstack([np.full(draws, -np.inf), cuts, np.full(draws, np.inf)])
    for own, z, seen in zip(arm, (age - age.mean()) / age.std(), level, strict=True):
        linear = theta[own] + beta * z
        weight += np.log(expit(edges[seen + 1] - linear) - expit(edges[seen] - linear) + 1e-300)
    weight = np.exp(weight - logsumexp(weight))
    frame = pd.DataFrame({"dose": arm, "change": level, "age": age})
    found = adaptive.analyse_endpoint(frame, THREE, kind="ordinal", covariates=["age"])
    for key, share in (("lower", 0.025), ("odds_ratio", 0.5), ("upper", 0.975)):
        assert (theta[1:] < logs(found, key)[:, None]) @ weight == pytest.approx(
            share, abs=0.02 if share == 0.5 else 0.008
        )
    posterior = found.to_arviz().posterior
    assert float(posterior["coefficient"].sel(term="age").mean()) * age.std() == pytest.approx(beta @ weight, abs=0.04)
    assert posterior["cut_point"].mean(["chain", "draw"]).to_numpy() == pytest.approx(cuts @ weight, abs=0.06)


def test_patients_and_each_layout_of_counts_give_one_result(write):
    counts = {0: [1, 3, 0, 5], 1: [2, 4, 0, 2], 2: [6, 2, 0, 1]}
    levels = PAIN.secondary[0].levels
    long = [(dose, level, n) for dose, own in counts.items() for level, n in zip(levels, own, strict=True)]
    files = [
        "dose,pain\n" + "".join(f"{dose}, {level.upper()}\n" * n for dose, level, n in long) + "2,\n",
        "dose,level,n\n" + "".join(f"{dose},{level},{n}\n" for dose, level, n in reversed(long)),
        "dose,none,mild,bad,awful\n" + "".join(f"{dose},{','.join(map(str, own))}\n" for dose, own in counts.items()),
    ]
    compiled = set(sampler._compiled)
    results = [adaptive.analyse_endpoint(write(text), PAIN, outcome="Pain") for text in files]
    results.append(adaptive.analyse_endpoint(write("dose,n,events\n0,9,2\n1,8,3\n2,9,7\n"), THREE, kind="binary"))
    assert len(set(sampler._compiled) - compiled) <= 1
    for found in results[:3]:
        assert [list(arm.counts) for arm in found.arms] == list(counts.values())
        assert logs(found) == pytest.approx(logs(results[0]), abs=0.04)
        assert "No patient has 'bad'" in found.warnings[0]
    assert min(logs(results[0])[1], logs(results[3])[1]) > 1
    reverse = adaptive.analyse_endpoint(
        write("dose,y\n" + "0,yes\n" * 2 + "0,N\n" * 7 + "1,1\n" * 3 + "1,0\n" * 5 + "2,Y\n" * 7 + "2,no\n" * 2),
        kind="binary",
        outcome="y",
        better="lower",
    )
    assert logs(reverse) == pytest.approx(-logs(results[3]), abs=0.04)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("0,20,0\n1,0,0\n2,20,20\n", "No patients at 1"),
        ("1,20,5\n2,20,9\n", "No patient on the control"),
        ("0,20,0\n1,20,0\n2,20,0\n", "this is the prior"),
    ],
)
def test_thin_data_give_finite_answers(rows, note, cli, write):
    design = write('doses = [0, 1, 2]\noutcome = { better = "higher", sd = 1 }', "design.toml")
    found = cli(
        "analyse", write(f"dose,n,events\n{rows}"), "--design", design, "--kind", "binary", "--plot", "a.png", "--json"
    ).json
    assert all(0 < arm["lower"] < arm["odds_ratio"] < arm["upper"] < np.inf for arm in found["arms"][1:])
    assert note in " ".join(found["warnings"])
    assert found["diagnostics"]["ok"]


def test_a_poor_fit_is_retried_and_then_flagged(cli, write, monkeypatch, tmp_path):
    command = "analyse", write("dose,n,events\n0,9,2\n1,8,3\n2,9,7\n"), "--kind", "binary", "--better", "higher"
    monkeypatch.setattr(sampler, "ATTEMPTS", ((30, 0.05), (1000, 0.95)))
    diagnostics = cli(*command, "--draws", "fit.nc", "--json").json["diagnostics"]
    assert (diagnostics["attempts"], diagnostics["ok"]) == (2, True)
    saved = az.from_netcdf(tmp_path / "fit.nc")
    assert list(saved.posterior["log_odds_ratio"]["dose"]) == [0, 1, 2]
    assert not saved.sample_stats["diverging"].any()
    monkeypatch.setattr(sampler, "ATTEMPTS", ((30, 0.05), (30, 0.05)))
    run = cli(*command, "--plot", "forest.svg")
    assert run.out.startswith("UNRELIABLE")
    assert "UNRELIABLE" in run.err
    assert "UNRELIABLE" in (tmp_path / "forest.svg").read_text()


def test_all_of_a_designs_secondary_endpoints(cli, tmp_path, dexfem):
    adaptive.rehearse(tmp_path / "trial", until=40).export(path := tmp_path / "all.csv", user="stat", unblinded=True)
    compiled = len(sampler._compiled)
    found = cli("analyse", path, "--design", DEXFEM, "--secondary", "--plot", "forest.png", "--json").json["endpoints"]
    assert [each["endpoint"] for each in found] == [each.name for each in dexfem.secondary]
    assert len(sampler._compiled) <= compiled + 1
    assert all(each["adjusted_for"] == ["baseline"] for each in found)
    as_primary = dexfem.changed({"secondary": [], "columns.outcome": "diary_change", "outcome.sd": 25})
    assert [arm["benefit"] for arm in found[-1]["arms"][1:]] == [
        arm.benefit for arm in adaptive.analyse(path, as_primary).arms[1:]
    ]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("dose,n,events\n0,9,10\n1,8,3\n", {"kind": "binary"}, "more than the row's 'n'"),
        ("dose,n,events\n0,9,1.5\n1,8,3\n", {"kind": "binary"}, "not a number of patients"),
        ("dose,n,events\n0,9,1\n0,8,3\n", {"kind": "binary"}, "listed twice"),
        ("dose,change\n0,1\n1,2\n1,3\n", {"kind": "binary"}, "3 different values"),
        ("dose,change\n0,mild\n1,bad\n1,bad\n", {"kind": "ordinal"}, "List worded categories in the design"),
        ("dose,change\n0,\n1,\n1,\n", {"kind": "binary"}, "nothing to analyse"),
        ("dose,pain\n0,mild\n1,mil\n1,bad\n", {"outcome": "pain"}, "row 3.*Did you mean 'mild'"),
        ("dose,pain\n0,mild\n", {"outcome": "pain", "better": "higher"}, "contradicts the design"),
        ("dose,pain\n0,mild\n", {"outcome": "pian"}, "Did you mean 'Pain'"),
        ("dose,none,mild\n0,1,2\n", {"outcome": "pain"}, "no column 'bad'"),
    ],
)
def test_bad_input(text, options, message, write):
    with pytest.raises(adaptive.InputError, match=message):
        adaptive.analyse_endpoint(write(text), PAIN, **options)
