"""The engine's posterior of events against PyMC's, on simulated trials: python -m simulations.event_agreement"""

import adaptive
from tests.mcmc.event_trials import event_analysis, event_design

PATIENTS = (40, 100, 600)
CASES = {
    "Binary, covariate": (event_design("binary"), {"slope": 1.5}),
    "and 12 sites": (event_design("binary"), {"slope": 1.5, "sites": 12}),
    "Count, dispersion": (event_design("count", outcome__dispersion=2.5), {"frailty": 0.7}),
    "and covariate": (event_design("count", outcome__dispersion=2.5), {"frailty": 0.7, "slope": 0.5}),
    "Time, cut points, covariate": (event_design("time", outcome__cut_points=[3, 6]), {"slope": 0.7, "shape": 1.5}),
}


def largest(found: adaptive.Validation, quantities: tuple[str, ...], in_sds: bool = True) -> float:
    """Of the differences in these."""
    sds = {arm.dose: arm.benefit_sd or 1 for arm in found.analysis.arms}
    own = [each for each in found.comparisons if each.quantity in quantities]
    return max(abs(each.exact - each.mcmc) / (sds[each.dose or 0] if in_sds else 1) for each in own)


def main() -> None:
    """Print a row for each case, with a figure for each number of patients."""
    for name, (design, truth) in CASES.items():
        fits = [adaptive.validate(event_analysis(design, patients, **truth)) for patients in PATIENTS]
        cells = [
            ", ".join(f"{largest(each, ('benefit', 'benefit_sd')):.2f}" for each in fits),
            ", ".join(f"{largest(each, ('lower', 'upper')):.2f}" for each in fits),
            ", ".join(f"{largest(each, ('p_benefit',), in_sds=False):.3f}" for each in fits),
        ]
        print(f"| {name} | {' | '.join(cells)} |", "" if all(each.passed for each in fits) else "FAILED")


if __name__ == "__main__":
    main()
