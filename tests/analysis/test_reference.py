import json

import pytest


@pytest.mark.parametrize("number", range(6))
def test_meets_the_reference_case(number, shared, cli, write):
    cases = json.loads((shared / "reference" / "ndlm.json").read_text())
    assert len(cases) == 6
    case, expected = cases[number], cases[number]["expected"]
    keys = {
        "doses": case["doses"],
        "allocation.placebo": "2/7",
        **{f"outcome.{key}": case[key] for key in ("better", "sd", "covariates")},
        **{f"columns.{key}": case[key] for key in ("dose", "outcome")},
        **{f"model.{key}": value for key, value in case.get("model", {}).items()},
    }
    design = write("\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items()), "design.toml")
    found = cli("analyse", shared / "data" / case["file"], "--design", design, "--json").json
    assert found["ed95"] == expected["ed95"]
    assert found["residual_sd"] == pytest.approx(expected["residual_sd"], rel=0.001)
    for arm, wanted in zip(found["arms"], expected["arms"], strict=True):
        sd = wanted.get("benefit_sd", expected["arms"][1]["benefit_sd"])
        allowed = {"dose": 0, "n": 0, "p_benefit": 0.002, "next_probability": 0.002, "p_ed95": 0.01, "p_best": 0.01}
        for key, value in wanted.items():
            assert arm[key] == pytest.approx(value, abs=allowed.get(key, 0.005 * sd)), (arm["dose"], key)
