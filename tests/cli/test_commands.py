import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

import adaptive
from tests.support import DEXFEM, TRUTHS

ARMS = "dose,n,mean,sd\n0,16,1.0,2\n1,25,1.5,2.5\n2,9,3.5,1.5\n"
PNG = b"\x89PNG"


@pytest.mark.slow
def test_the_demo_prints_power_and_saves_what_it_names(cli, tmp_path):
    run = cli("demo", "--trials", 300)
    assert re.search(r"null type I error \d\.\d% ± .* linear power 9\d\.\d%", run.words)
    saved = run.out.split("Saved:")[1].split("Try next")[0].split()
    assert [(tmp_path / name).read_bytes()[:4] for name in saved if name.endswith(".png")] == [PNG] * 3
    suggested = run.out.split("Try next:")[1].strip().splitlines()[0].split()[1:]
    assert "With 100 outcomes" in cli(*suggested).words


@pytest.mark.slow
def test_the_starter_files_run_as_they_are_and_with_every_line_on(cli, tmp_path):
    assert cli("init", "mine").status == 0
    command = "simulate", "mine/design.toml", "mine/scenarios.toml", "--trials", 50, "--json"
    assert len(cli(*command).json["results"]) == 3
    for path in (tmp_path / "mine").iterdir():
        text = re.sub(r"^# (?=\w+ = |\[\[)(?!categorical)", "", path.read_text(), flags=re.MULTILINE)
        path.write_text(text)
    assert "ending" in cli(*command).json["results"][0]
    assert cli("init", "mine").status == 2
    assert path.read_text() == text


def test_analyse_prints_a_table_a_sentence_and_a_figure(cli, write, tmp_path):
    words = cli("analyse", write(ARMS), "--better", "higher", "--plot", "figures/curve.png").words
    arm = adaptive.analyse(write(ARMS), better="higher").arms[2]
    assert f"2 9 3.50 2.35 to 4.65 {arm.mean:.2f} {arm.benefit:.2f} {arm.lower:.2f} to {arm.upper:.2f}" in words
    assert "above the success threshold" in words
    assert (tmp_path / "figures" / "curve.png").read_bytes()[:4] == PNG
    assert "without a proven effect it means little" in cli("analyse", write(ARMS), "--better", "lower").words


def test_simulate_saves_what_it_prints(cli, tmp_path):
    printed = cli(
        "simulate", DEXFEM, TRUTHS, "--trials", 200, "--seed", 5, "--out", "run", "--keep-trials", "--json"
    ).json
    saved = xr.load_dataset(tmp_path / "run" / "results.nc")
    xr.testing.assert_identical(saved, adaptive.simulate(DEXFEM, TRUTHS, trials=200, seed=5, keep_trials=True))
    overall, doses, trials = (pd.read_csv(tmp_path / "run" / f"{name}.csv") for name in ("results", "doses", "trials"))
    assert list(overall["success"]) == pytest.approx([result["success"] for result in printed["results"]])
    assert list(doses["mean_patients"][7:14]) == pytest.approx(printed["results"][1]["mean_patients"])
    assert len(trials) == 1200
    assert json.loads(saved.attrs["inputs"])["design"]["patients"] == 100


def test_a_replayed_trial_can_be_analysed(cli):
    course = cli("replay", DEXFEM, TRUTHS, "--scenario", "late", "--trial", 4, "--out", "one.csv", "--json").json
    assert [step["randomised"] for step in course["adaptations"]] == [16, 32, 50, 66, 84]
    assert cli("analyse", "one.csv", "--design", DEXFEM, "--json").json == course["final"]


def test_users_text_stays_text(cli, write, tmp_path):
    name = "=1+1 [bold]x[/] $\\\\frac{$"
    truths = write(f'[[scenario]]\nname = "{name}"\ncurve.shape = "flat"\nsd = 1\naccrual_per_month = 4', "s.toml")
    run = cli("simulate", DEXFEM, truths, "--trials", 5, "--out", "run", "--plot", "figure.svg", "--by-dose")
    assert "=1+1 [bold]x[/]" in run.out
    assert (tmp_path / "run" / "results.csv").read_text().splitlines()[1].startswith("'=1+1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyse", "absent.csv", "--design", DEXFEM], "absent.csv: there is no such file"),
        (["analyse", ".", "--design", DEXFEM], "can't be read as a file"),
        (["analyse", "data.csv"], "--better"),
        (["analyse", "data.csv", "--design", DEXFEM, "--better", "higher"], "contradicts"),
        (["analyse", "data.csv", "--better", "higher", "--plot", "curve.doc"], "should end in .png"),
        (["analyse", "data.csv", "--better", "higher", "--plot", "data.csv/curve.png"], "can't be written"),
        (["analyse", "data.csv", "--better", "higher", "--closed", 0], "Can't close 0"),
        (["analyse", "data.csv", "--better", "higher", "--closed", 1, "--closed", 2], "Every active dose"),
        (["simulate", DEXFEM, TRUTHS, "--trials", 0], "trials should be"),
        (["simulate", DEXFEM, TRUTHS, "--seed", -1], "seed should be"),
        (["simulate", DEXFEM, TRUTHS, "--jobs", 0], "jobs should be"),
        (["simulate", "data.csv", TRUTHS], "not valid TOML"),
        (["replay", DEXFEM, TRUTHS, "--scenario", "emx"], "Did you mean 'emax'"),
        (["replay", DEXFEM, TRUTHS, "--scenario", "emax", "--trial", 0], "numbered from 1"),
    ],
)
def test_bad_input_gives_status_2_and_the_cause(arguments, message, cli, write):
    write(ARMS)
    run = cli(*arguments, "--json")
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def python(code, **environment):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)


def test_help_needs_no_heavy_library():
    run = python("import sys, adaptive.cli; print({'numpy', 'numba', 'pandas', 'pydantic'} & set(sys.modules))")
    assert run.stdout == "set()\n"


COMPILE_ONE_KERNEL = """
import numpy as np
from adaptive.cli.terminal import announce_compilation
from adaptive.models.summary import add_patients, empty_summary
announce_compilation()
summary = empty_summary(2, 0)
add_patients(summary, np.array([1, 1]), np.array([[2.0], [4.0]]))
print(summary.mean[1, 0])
"""


def test_only_the_first_run_compiles_and_says_so(tmp_path):
    first, second = (python(COMPILE_ONE_KERNEL, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert "Compiling the engine" in first.stderr
    assert (second.stdout, second.stderr) == ("3.0\n", "")


def test_runs_with_nowhere_to_cache(write):
    blocked = str(write("a file, so nothing can be made under it") / "cache")
    run = python(COMPILE_ONE_KERNEL, NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, HOME=blocked)
    assert run.stdout == "3.0\n"
    assert "Set NUMBA_CACHE_DIR" in run.stderr


def test_every_public_name_imports_and_is_documented():
    assert all(getattr(adaptive, name).__doc__ for name in adaptive.__all__)
