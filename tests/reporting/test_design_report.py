import shlex

import pytest
import xarray as xr

import adaptive
from tests.reporting.readers import Page, number, pdf_pages


def reproduced(page, cli, write):
    """Follow the report's own instructions."""
    command, *files = page.soup("pre")
    for text in files:
        write(text.text, text.find_previous("h3").text)
    assert cli(*shlex.split(command.text.splitlines()[0])[1:]).status == 0
    return xr.load_dataset("run/results.nc")


def test_a_simulation(cli, write, tmp_path, dexfem, truths):
    design = dexfem.changed({"name": 'A "B"\\', "stopping": {"min_outcomes": 20, "futility_threshold": 0.3}})
    results = adaptive.simulate(design, [truths["emax"]], trials=300, seed=4, out=tmp_path / "mine")
    assert cli("report", "design", "mine", "--out", "a.html", "--out", "a.pdf").status == 0
    page, pages = Page(tmp_path / "a.html"), pdf_pages(tmp_path / "a.pdf")
    assert (
        "type I error was not examined" in pages[0],
        "No scenario drifts, so this was not examined" in page.first,
    ) == (True, True)
    fixed = adaptive.simulate(dexfem.changed({"allocation.rule": "fixed"}), [truths["emax"]], trials=300, seed=4)
    (row,) = page.rows("against fixed allocation")
    assert list(map(number, row[2:4])) == pytest.approx(
        [100 * each["success"].item() for each in (results, fixed)], abs=0.051
    )
    assert number(row[2].split("±")[1]) == pytest.approx(100 * results["success_se"].item(), abs=0.051)
    rows = page.rows("Scenario emax")
    assert [number(row[4]) for row in rows] == pytest.approx(results["bias"][0, 1:].to_numpy(), abs=0.051)
    assert all(" ".join(row) in " ".join(pages) for row in rows)
    assert "stops for futility if every open dose has Pr(benefit > 0) under 0.3" in page.text
    assert reproduced(page, cli, write).equals(results)


@pytest.mark.parametrize("plan", ["full", "fractional"])
def test_a_study(plan, cli, write, tmp_path, dexfem, truths):
    factors = {
        "allocation.placebo": ["1/7", "2/7"],
        "scenario.drift_per_month": [-1.5, 0],
        "allocation.adapt_after": [[50], [16, 32, 50, 66, 84]],
    }
    study = adaptive.Study(
        design=dexfem, scenarios=[truths["null"], truths["linear"]], trials=200, plan=plan, factors=factors
    )
    results = adaptive.run_study(study, out=tmp_path / "mine")
    adaptive.write_report("design", tmp_path / "mine", tmp_path / "a.html")
    page = Page(tmp_path / "a.html")
    assert (
        f"Under drift, type I error reaches {100 * results['success'].sel(scenario='null').max().item():.1f}%"
        in page.first
    )
    assert len(page.rows("Main effects")) == 3
    if plan == "full":
        as_it_stands = adaptive.simulate(dexfem, study.scenarios, trials=200)["success"].to_numpy()
        assert [number(row[2]) for row in page.rows("simulated trials a scenario")] == pytest.approx(100 * as_it_stands)
    assert reproduced(page, cli, write).equals(results)


def test_sites_strata_and_accrual(cli, write, tmp_path, dexfem, truths):
    sites = [{"name": "Leeds", "planned_per_month": 3}, {"name": "York", "start_month": 2, "planned_per_month": 1}]
    strata = [{"name": "site"}, {"name": "age", "levels": ["young", "old"]}]
    design = dexfem.changed({"site": sites, "stratify": strata, "allocation.blocks": True})
    own = {"accrual_per_month": None, "accrual_pieces": {"cut_points": [6], "per_month": [2, 5]}}
    own |= {"site": [{"name": "York", "close_month": 9, "effect": 4}], "factor": [{"name": "age", "effects": [0, -3]}]}
    results = adaptive.simulate(design, [truths["emax"].changed(own)], trials=50, out=tmp_path / "mine")
    adaptive.write_report("design", tmp_path / "mine", tmp_path / "a.html")
    page = Page(tmp_path / "a.html")
    assert "2 sites: Leeds, at 3 a month; York from month 2, at 1 a month." in page.text
    assert "stratified by site and age (young; old)" in page.text
    assert page.rows("What else")[0][2] == "2; 5 from month 6, with every site open"
    assert page.rows("Sites in")[1] == ["York", "2", "9", "25.0%", "4"]
    assert page.rows("Factors in")[1] == ["age", "old", "50.0%", "-3"]
    assert reproduced(page, cli, write).equals(results)
