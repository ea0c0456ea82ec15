"""Files with an active comparator, and the look that a file is from."""

import pandas as pd
import pytest

import adaptive
from adaptive import InputError, ReadOptions
from tests.support import design_with

NAME = "Ibuprofen 400 mg"
DESIGN = design_with((0, 10, 400), dose_unit="mg", model={"kind": "unpooled"}, comparator={"name": NAME})


def arms(label):
    labels = ["Placebo", "Drug 10 mg", label, "Drug 400 mg"]
    return pd.DataFrame({"dose": labels, "n": [30, 31, 32, 33], "mean": [0.1, 0.4, 0.9, 0.7], "sd": 1})


@pytest.mark.parametrize(("label", "said"), [(NAME, {}), ("IBUPROFEN 400mg", {}), ("NSAID", {"NSAID": "comparator"})])
def test_its_label_is_not_taken_for_a_dose(label, said):
    found = adaptive.analyse(arms(label), DESIGN, options=ReadOptions(dose_labels=said)).to_dict()
    assert [arm["n"] for arm in found["arms"]] == [30, 31, 33]
    assert [found["comparator"][key] for key in ("n", "mean", "benefit")] == pytest.approx([32, 0.9, 0.8])
    assert found["comparator"]["lower"] < 0.8 < found["comparator"]["upper"]
    assert found["arms"][1]["p_comparator"] < found["arms"][2]["p_comparator"] < 0.5


def test_another_label_is_refused_with_the_remedy():
    with pytest.raises(InputError, match="LABEL=comparator"):
        adaptive.analyse(arms("NSAID"), DESIGN)
    with pytest.raises(InputError, match=r"needs a design with a \[comparator\]"):
        adaptive.analyse(arms("NSAID"), better="higher", options=ReadOptions(dose_labels={"NSAID": "comparator"}))


def test_a_comparator_with_no_outcomes_is_compared_with_nothing():
    found = adaptive.analyse(arms(NAME).drop(2), DESIGN)
    assert (found.to_dict()["comparator"]["mean"], found.arms[1].p_comparator) == (None, None)
    assert any("no dose can be compared" in each for each in found.warnings)


def test_the_look_is_the_last_reached_unless_it_is_given():
    rule = {"action": "success", "when": [{"quantity": "p_benefit", "above": [0.9999, 0.98, 0.97]}]}
    design = DESIGN.changed({"patients": 300, "looks.outcomes": [60, 120, 180], "rule": [rule]})
    found, early = (adaptive.analyse(arms(NAME), design, look=look) for look in (None, 1))
    assert [(each.rules[0].look, each.stop) for each in (found, early)] == [(2, "success"), (1, None)]
    assert any("taken as look 2" in each for each in found.warnings)
    with pytest.raises(InputError, match="There is no look 5"):
        adaptive.analyse(arms(NAME), design, look=5)
    finished = adaptive.analyse(arms(NAME), design.changed({"patients": 126, "looks.outcomes": [40, 80, 120]}))
    for final in (finished, adaptive.analyse(arms(NAME), design, look=4)):
        assert (final.stop, [each.look for each in final.rules]) == (None, [None])
    strict = design.changed({"success.threshold": 0.9999})
    assert [
        adaptive.analyse(arms(NAME), strict.changed({"stopping.follow_up": waits})).success for waits in (True, False)
    ] == [False, True]


def test_the_curves_rows_leave_out_the_comparators_sum_of_squares():
    data = adaptive.analyse(arms(NAME).assign(sd=[1, 1, 2, 1]), DESIGN)._fitted_data
    assert data.observed.on_curve(3, data.arm_sd).within == pytest.approx(29 + 30 + 32)
