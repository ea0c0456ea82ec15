"""What takes two people: an adaptation, and an amendment."""

from io import BytesIO

import tomli_w

from adaptive.qualification.bench import Bench
from adaptive.qualification.browser import Page
from adaptive.qualification.observations import Observations, near, refused, same, says
from adaptive.qualification.script import DESIGN, DOSES, LOOK, NEW_DOSE, WHY_AMENDED, Script, dose_in_words


def _in_force(script: Script) -> list[float]:
    return [arm["probability_in_force"] for arm in script.trial.proposal(user="validator").to_dict()["arms"]]


def adaptation(bench: Bench) -> Observations:
    script = bench.script
    yield same(f"An adaptation is due after {LOOK} patients", True, script.trial.status().adaptation_due)
    yield says(
        "The statistician adapts", "Proposal 1 is stored", script["statistician"].submit("/adapt", reason="").text
    )
    yield refused("Approving one's own", "different user", lambda: script.trial.approve(user="statistician"))
    yield near("The top dose's probability meanwhile", 1 / 3, _in_force(script)[-1], 1e-9)
    yield says(
        "The committee approves", "approved, and in force", script["dmc"].submit("/proposal", verdict="approve").text
    )
    _, shares = script.second_fit(DOSES).next_probabilities(1 / 3)
    for dose, share, found in zip(DOSES, shares, _in_force(script), strict=True):
        yield near(f"Probability now in force: {dose_in_words(dose)}", share, found, 5e-5)


def pausing(bench: Bench) -> Observations:
    script, count = bench.script, len(bench.script.patients)
    script["dmc"].submit("/decisions", decision="pause", reason="To review safety", agreed="y")
    yield says("Randomising during a pause", "paused", script.randomise(script.next_patient()).refusal)
    script["dmc"].submit("/decisions", decision="resume", reason="No concern", agreed="y")
    script.enrol_to(count + 1)
    yield same("Patients, with one more after resuming", count + 1, script.trial.status().randomised)


def amendment(bench: Bench) -> Observations:
    script, trial, statistician = bench.script, bench.script.trial, bench.script["statistician"]

    def upload(changes: dict[str, object]) -> Page:
        text = tomli_w.dumps(DESIGN.changed(changes).model_dump(mode="json", exclude_defaults=True))
        return statistician.submit("/amendments/new", file=(BytesIO(text.encode()), "design.toml"), reason=WHY_AMENDED)

    yield says(
        "The refusal to change which way is better", "outcome.better", upload({"outcome.better": "lower"}).refusal
    )
    page = upload({"doses": [*DOSES, NEW_DOSE]})
    yield says("The difference shown for a new dose", f"{NEW_DOSE:g}", page.text)
    yield says("The statistician proposes it", "is proposed", statistician.submit(page, "/amendments/propose").text)
    yield refused("Approving one's own", "different user", lambda: trial.approve_amendment(user="statistician"))
    yield same("The doses meanwhile", DOSES, trial.design.doses)
    script["dmc"].submit("/amendments", verdict="approve")
    yield same("The doses once the committee approves", (*DOSES, NEW_DOSE), trial.design.doses)
    script.enrol_to(57)
    yield same("Later patients get the new dose", True, NEW_DOSE in map(script.dose_of, script.patients))
    yield same("Mismatch that verify finds", None, trial.verify().mismatch)
