import numpy as np
import pytest

import adaptive
from adaptive.design.files import load_study, shipped_file
from adaptive.design.starter import gallery_names
from adaptive.simulation.case import cases_of
from adaptive.studies.cells import cells_of

NAMES = [
    "arthritis",
    "astin",
    "award-5",
    "ban2401",
    "copd",
    "depression",
    "facts",
    "facts-visits",
    "hobit",
    "phrma",
    "sepsis-act",
]


def files(name):
    return shipped_file(f"gallery/{name}/design.toml"), shipped_file(f"gallery/{name}/scenarios.toml")


def test_the_facts_example_gives_its_published_figures():
    found = adaptive.simulate(*files("facts"), trials=10_000)
    assert found["success"].to_numpy() == pytest.approx([0.081, 0.28, 0.66, 0.93, 0.60], abs=0.03)
    assert found["enrolled"].to_numpy() == pytest.approx([711, 716, 649, 535, 668], abs=15)


def test_the_phrma_curves_have_the_published_minimum_effective_doses():
    doses = np.linspace(0, 8, 8001)
    meds = [
        doses[np.argmax(each.true_benefit(doses) >= 1.3)] for each in adaptive.load_scenarios(files("phrma")[1])[1:]
    ]
    assert meds == pytest.approx([6.30, 2.00, 5.06, 7.76, 3.24], abs=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_a_project_starts_from_each_design(name, tmp_path):
    design, scenarios = adaptive.init_project(tmp_path, gallery=name)
    assert design.read_text() == files(name)[0].read_text()
    cases = cases_of(adaptive.load_design(design), adaptive.load_scenarios(scenarios), 1)
    assert cases[0].is_null
    assert not cases[-1].is_null


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_each_design_tells_a_benefit_from_none(name):
    success = adaptive.simulate(*files(name), trials=200)["success"].to_numpy()
    assert success[0] < 0.15 < 0.4 < success[-1]


def test_the_command_lists_the_names_when_one_is_wrong(cli, tmp_path):
    assert gallery_names() == NAMES
    assert len(cli("init", tmp_path / "a", "--from", "facts", "--json").json["files"]) == 2
    for wrong in ("fact", "../starter", ""):
        with pytest.raises(adaptive.InputError, match=", ".join(NAMES)):
            adaptive.init_project(tmp_path / "b", gallery=wrong)
    with pytest.raises(adaptive.InputError, match="its own kind"):
        adaptive.init_project(tmp_path / "b", gallery="facts", kind="time")
    assert not (tmp_path / "b").exists()


def test_the_study_of_earlier_controls_loads():
    cases = cells_of(load_study(shipped_file("earlier_controls.toml"))).flat
    assert len({case.key for case in cases}) == 3 * 9 * 2
