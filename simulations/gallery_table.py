"""The table of docs/gallery.md: each design of the gallery, with our simulated figures beside the published ones."""

import argparse
from collections.abc import Iterator

import adaptive
from adaptive.design.files import shipped_file
from adaptive.design.starter import gallery_names

# The probability of success, and the mean enrolment where there is one. Each design's file gives the source.
PUBLISHED = {
    "facts": {
        "all 0.10": "0.081 (711)",
        "the rest 0.08": "0.28 (716)",
        "the rest 0.06": "0.66 (649)",
        "the rest 0.04": "0.93 (535)",
        "falling to 0.05": "0.60 (668)",
    },
    "facts-visits": {
        "all 0.10": "0.082 (673)",
        "the rest 0.08": "0.28 (679)",
        "the rest 0.06": "0.67 (609)",
        "the rest 0.04": "0.91 (505)",
        "falling to 0.05": "0.62 (629)",
    },
    "phrma": {
        "null": "0.025",
        "linear": "0.898",
        "emax": "0.921",
        "sigmoid": "0.969",
        "exponential": "0.746",
        "quadratic": "0.904",
    },
    "copd": {"null": "0.05", "least power": "0.903"},
}


def rows(name: str, trials: int) -> Iterator[str]:
    folder, theirs = shipped_file(f"gallery/{name}"), PUBLISHED.get(name, {})
    found = adaptive.simulate(folder / "design.toml", folder / "scenarios.toml", trials=trials)
    ours = {}
    for scenario in found["scenario"].to_numpy().tolist():
        own = found.sel(scenario=scenario)
        ours[scenario] = f"{float(own['success']):.3f} ({float(own['enrolled']):.0f})"
    if "least power" in theirs:
        ours["least power"] = f"{float(found['success'][~found['is_null']].min()):.3f}"
    for place, (scenario, figure) in enumerate(ours.items()):
        yield f"| {'' if place else f'`{name}`'} | {scenario} | {figure} | {theirs.get(scenario, '')} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(dict.fromkeys([*PUBLISHED, *gallery_names()])))
    parser.add_argument("--trials", type=int, default=10_000)
    arguments = parser.parse_args()
    print("| Design | Scenario | Ours | Theirs |\n|---|---|---|---|")
    for name in arguments.names:
        print("\n".join(rows(name, arguments.trials)), flush=True)
