import math
from collections import Counter

import pytest

from adaptive.conduct.forecast import largest_shares
from adaptive.errors import InputError
from tests.conduct.clinics import SITES, THREE, at_sites, outcomes
from tests.conduct.support import WHY, enrol, forge, state_of

PAT = {"user": "pat"}


def test_another_sites_code_is_like_one_that_nobody_has(tmp_path):
    state = state_of(trial := at_sites(tmp_path, patients=4))
    leeds, answers = trial._at_site("Leeds"), set()
    assert [each.patient for each in leeds.prescriptions(**PAT)] == ["L1", "L3"]
    assert leeds.look_up(state.patient("L1").code, **PAT) == trial.prescriptions(site="leeds", **PAT)[0]
    for code in (state.patient("Y2").code, state.codes[0][-1]):
        for ask in (leeds.look_up, lambda code, user: leeds.dispense(code, 0, user=user)):
            with pytest.raises(InputError) as refusal:
                ask(code, **PAT)
            answers.add(str(refusal.value))
    assert len(answers) == 1
    with pytest.raises(InputError, match="only the pharmacy of Leeds"):
        leeds.stock(site="York", **PAT)
    with pytest.raises(InputError, match="give one with --site"):
        trial.prescriptions(**PAT)


def test_stock_is_deliveries_and_corrections_less_dispensing(tmp_path):
    trial, doses = at_sites(tmp_path), THREE.doses
    leeds = trial._at_site("Leeds")
    leeds.record_delivery({"placebo": 5, 0.37: 4, "1.93": 3}, **PAT)
    trial.record_delivery({0: 50}, site="York", **PAT)
    *given, waiting = leeds.prescriptions(**PAT)
    for each in given:
        leeds.dispense(each.medication_code, 0, **PAT)
    used = Counter(each.dose for each in given)
    found = leeds.stock(**PAT).doses
    assert [each.in_stock for each in found] == [n - used[dose] for dose, n in zip(doses, (5, 4, 3), strict=True)]
    assert [each.owed for each in found] == [dose == waiting.dose for dose in doses]
    assert [each.short for each in found] == [each.owed + each.forecast - each.in_stock for each in found]
    assert sum(each.owed for each in leeds.stock(kits_each=3, **PAT).doses) == 5 * 2 + 3
    leeds.correct_stock({0: 9}, reason="Found a box", **PAT)
    placebo = leeds.stock(**PAT).doses[0]
    assert (placebo.in_stock, placebo.corrected) == (9, 4 + used[0])
    for kits in ({}, {0: 0}, {0: -1}, {0: 1.5}, {7: 1}, {0: 1, "placebo": 1}):
        with pytest.raises(InputError):
            leeds.record_delivery(kits, **PAT)
    assert [line.what for line in trial.audit() if line.action == "stock"][-2:] == [
        "Recorded a delivery of kits at York",
        "Recorded a correction of the stock at Leeds",
    ]
    assert trial.verify().ok
    forge(trial, "stock", lambda details: details.update(site="Bath"))
    assert "no such site" in trial.verify().mismatch


def test_the_stock_outlasts_a_first_site_and_a_new_dose(trial):
    enrol(trial, 2)
    trial.record_delivery({1.93: 6}, **PAT)
    trial.open_site("Leeds", new=True, user="stat")
    trial.propose_amendment(trial.design.changed({"doses": [0, 0.37, 1, 1.93]}), user="stat", reason="A gap")
    trial.approve_amendment(user="chair")
    assert {each.dose: each.in_stock for each in trial.stock(**PAT).doses} == {0: 0, 0.37: 0, 1: 0, 1.93: 6}
    assert trial.verify().ok


def forecasts(trial):
    stocks = [trial.stock(site=site, **PAT) for site in SITES]
    return [(stock.expected, [each.forecast for each in stock.doses]) for stock in stocks]


def centile(mean):
    """The least count that Poisson arrivals stay within 95% of the time."""
    count, total = 0, math.exp(-mean)
    while total < 0.95:
        count += 1
        total += math.exp(-mean) * mean**count / math.factorial(count)
    return count


def test_the_forecast_is_the_same_whatever_the_probabilities_blocks_and_closed_doses(tmp_path):
    # Six patients in a first month beat both open sites' plans; Hull is to start in month 2.
    expected = [(n, [centile(n * share) for share in (0.31, 0.69, 0.69)]) for n in (18, 18, 1)]
    in_force, arms = set(), set()
    for seed, blocks, best in ((3, True, 0.37), (4, True, 1.93), (5, False, 1.93)):
        design = THREE.changed({"allocation.blocks": blocks, "stratify": THREE.stratify * blocks})
        trial = at_sites(tmp_path / str(seed), design, seed)
        patients = state_of(trial).patients.values()
        arms.add(tuple(each.arm for each in patients))
        outcomes(trial, 0, **{each.id: each.number - 40 * (design.doses[each.arm] == best) for each in patients})
        for step in (
            lambda trial=trial: trial.adapt(user="stat"),
            lambda trial=trial: trial.approve(user="chair"),
            lambda trial=trial, best=best: trial.close_dose(best, **WHY),
            lambda trial=trial, best=best: trial.close_dose(round(2.3 - best, 2), **WHY),
            lambda trial=trial: trial.reopen_dose(0.37, **WHY),
        ):
            step()
            in_force.add(tuple(state_of(trial).probabilities))
            assert forecasts(trial) == expected
    assert (len(arms), len(in_force) >= 6) == (3, True)
    trial.close_site("York", **WHY)
    assert forecasts(trial)[:2] == [expected[0], (0, [0, 0, 0])]
    assert max(each.forecast for each in trial.stock(site="Leeds", months=100, **PAT).doses) <= 48
    trial.stop(**WHY)
    assert forecasts(trial) == [(0, [0, 0, 0])] * 3


@pytest.mark.parametrize(
    ("changes", "shares"),
    [
        ({"allocation.cap": 0.4}, [0.31, 0.4, 0.4]),
        ({"allocation.floor": 0.1}, [0.31, 0.59, 0.59]),
        ({"allocation.rule": "fixed", "allocation.ratios": [1, 2]}, [0.31, 0.23, 0.46]),
        ({"comparator": {"name": "Aspirin", "share": 0.2}}, [0.31, 0.49, 0.49, 0.2]),
    ],
)
def test_the_largest_shares_are_the_designs_limits(changes, shares):
    assert largest_shares(THREE.changed(changes)) == pytest.approx(shares)
