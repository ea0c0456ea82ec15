"""The table under "Earlier controls" in docs/studies.md."""

import adaptive
from adaptive.design.files import shipped_file

if __name__ == "__main__":
    success = adaptive.run_study(shipped_file("earlier_controls.toml"))["success"]
    weights = success["control.weight"].to_numpy()
    print("| True control mean |", " | ".join(f"Weight {weight:g}" for weight in weights), "|")
    print("|---" * (1 + len(weights)) + "|")
    for mean in success["scenario.control"].to_numpy():
        by_weight = success.sel({"scenario.control": mean}).transpose("control.weight", "scenario").to_numpy()
        print(f"| {mean:g} |".replace("-", "−"), " | ".join(f"{a:.1%} ({b:.0%})" for a, b in by_weight), "|")
