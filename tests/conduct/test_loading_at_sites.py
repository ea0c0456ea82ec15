import pandas as pd
import pytest

from adaptive import InputError
from tests.conduct.support import state_of


@pytest.fixture
def sited(start):
    trial = start(
        site=[{"name": "Leeds"}, {"name": "York"}],
        stratify=[{"name": "age", "levels": ["young", "old"]}],
        allocation__blocks=True,
        outcome__covariates=["baseline", "site", "age"],
    )
    for site, patient in (("Leeds", "L1"), ("York", "Y1")):
        trial.open_site(site, user="ann")
        trial.randomise(patient, [60, 70], user="nurse", site=site, factors={"age": "old"})
    return trial


def answer(trial, **columns):
    try:
        return " ".join(trial.load(pd.DataFrame(columns), user="nurse", dry_run=True).notes)
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("spelling", ["Y{}", "Y-0{}"])
@pytest.mark.parametrize("column", ["change", "screening_1"])
def test_another_sites_patient_is_like_one_who_was_never_randomised(sited, spelling, column):
    leeds = sited._at_site("Leeds")
    real, unreal = (
        answer(leeds, patient=["L1", spelling.format(n)], site=["Leeds"] * 2, **{column: [60, 61]}) for n in (1, 2)
    )
    assert real == unreal.replace(spelling.format(2), spelling.format(1))
    assert "randomised" in real
    assert "Did you mean 'Y1'" in answer(sited._at_site("York"), patient=["Y-01"], change=[1])


def test_the_id_of_another_sites_event_does_not_name_her(sited):
    event = {"term": ["Rash"], "serious": ["no"]}
    sited.load(pd.DataFrame({"patient": ["Y1"], **event}), user="nurse")
    sited.export(path := sited.folder / "events.csv", "events", user="stat")
    made = next(cell for cell in pd.read_csv(path).iloc[0] if str(cell).startswith("AE-"))
    assert "Y1" in answer(sited, patient=["L1"], event_id=[made], **event)
    assert "Y1" not in answer(sited._at_site("Leeds"), patient=["L1"], event_id=[made], **event)


def test_a_site_or_factor_that_disagrees_is_pointed_out_and_not_stored(sited):
    rows = {"patient": ["L1", "Y1"], "change": [1, 2], "site": ["leeds", "Leeds"], "age": ["young", None]}
    site, age = sited.load(pd.DataFrame(rows), user="stat", replace=True, reason="As monitored").notes
    assert "stands: 'Y1' has leeds in row 2, not York." in site
    assert "'L1' has young" in age
    stored = [(each.values["covariate:site"], each.values["covariate:age"]) for each in state_of(sited).visible]
    assert stored == [("Leeds", "old"), ("York", "old")]
