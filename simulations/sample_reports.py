"""Rebuilds reports/ from a rehearsal of DexFEM with simulated patients."""

import tempfile
from pathlib import Path

import adaptive

ROOT = Path(__file__).parents[1]
DESIGN = adaptive.load_design(ROOT / "scenarios" / "dexfem.toml")
TRUTHS = {truth.name: truth for truth in adaptive.load_scenarios(ROOT / "scenarios" / "dexfem_truths.toml")}
USER = "simulated statistician"


def write(kind, source):
    print(*adaptive.write_report(kind, source, ROOT / "reports" / f"{kind}.pdf", user=USER), flush=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        trial = adaptive.rehearse(folder, DESIGN, TRUTHS["sigmoid"].changed({"dropout": 0.07}), seed=2, until=66)
        trial.adapt(user=USER)
        write("open", folder)
        write("closed", folder)
        adaptive.rehearse(folder).lock(user=USER)
        write("final", folder)
        adaptive.plot_analysis(trial.analyse(user=USER), ROOT / "docs" / "images" / "final_analysis.png")
    drifting = TRUTHS["null"].changed({"name": "null, improving", "drift_per_month": -1.5})
    scenarios = [TRUTHS["null"], drifting, *(TRUTHS[name] for name in ("linear", "emax", "sigmoid", "umbrella"))]
    factors = {"allocation.placebo": ["2/7", "3/7"], "model.time_trend": ["none", "linear"]}
    study = adaptive.Study(design=DESIGN, scenarios=scenarios, trials=10_000, factors=factors, calibrate_on=["null"])
    write("design", adaptive.run_study(study))


if __name__ == "__main__":
    main()
