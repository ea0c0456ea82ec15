"""A small stratified trial at three sites, with staff at each."""

import html
import re

import pandas as pd

import adaptive
from adaptive.conduct.accounts import ROLES
from tests.conduct.kinds import back_then
from tests.web.support import PASSWORD

SITES = ("Leeds", "York", "Hull")
STAFF = [(role, site) for role in ("investigator", "pharmacist") for site in SITES]
DESIGN_FILE = """
name = "Three sites"
doses = [0, 0.37, 1.93]
patients = 12
site = [{name = "Leeds", planned_per_month = 2}, {name = "York"}, {name = "Hull", start_month = 1}]
stratify = [{name = "site"}, {name = "age", levels = ["under 40", "40 or over"]}]
outcome = {better = "lower", sd = 18, covariates = ["baseline"], readings = 2, entry_minimum = 50}
allocation = {adapt_after = [6], placebo = 0.31, blocks = true}
"""
AMENDED_FILE = DESIGN_FILE.replace("0.37, ", "0.37, 0.83, ")
PATIENTS = {"Leeds": ("LDS-417", "LDS-582"), "York": ("YRK-639", "YRK-274"), "Hull": ("HUL-851", "HUL-396")}


def design_in(folder, text=DESIGN_FILE):
    (path := folder / "design.toml").write_text(text)
    return path


def add_staff(trial):
    """A central account named for each role, and others such as "investigator Leeds"."""
    for role in ROLES:
        trial.add_account(role, role, PASSWORD, user="admin", all_sites=role in dict(STAFF))
    for role, site in STAFF:
        trial.add_account(f"{role} {site}", role, PASSWORD, user="admin", site=site)


def at_sites(folder, changes=None):
    """100 days ago each site randomised its two PATIENTS, in turn. The first of each has her outcome."""
    design = adaptive.load_design(design_in(folder)).changed(changes or {})
    with back_then(100):
        trial = adaptive.init_trial(folder / "trial", design, user="admin", rehearsal=True, seed=3)
        for site in SITES:
            trial.open_site(site, user="admin")
        for turn, age in enumerate(("under 40", "40 or over")):
            for place, (site, names) in enumerate(PATIENTS.items()):
                readings = [60 + 7 * place + turn, 75 + turn]
                trial.randomise(names[turn], readings, user="nurse", site=site, factors={"age": age})
    first = [names[0] for names in PATIENTS.values()]
    trial.load(pd.DataFrame({"patient": first, "change": [-12.0, 4.0, -5.0]}), user="stat")
    add_staff(trial)
    return trial


def hidden_fields(answer):
    """What a browser would send back from the page's last form, but for its token."""
    tags = re.findall(r'<input[^>]*type="hidden"[^>]*>', answer.text.rpartition("<form")[2])
    found = {re.search(r'name="([^"]*)"', tag)[1]: html.unescape(re.search(r'value="([^"]*)"', tag)[1]) for tag in tags}
    return {name: value for name, value in found.items() if name != "csrf_token"}


def menu_of(visitor):
    return re.findall(r">([^<>]+)</a>", re.search("<nav.*</nav>", visitor.get("/").text)[0])
