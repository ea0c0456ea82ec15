"""Enrolment by site, against the plan. Blinded."""

from datetime import date

from adaptive.conduct.site_plan import month_of, planned_by, planned_start
from adaptive.conduct.sites import SiteStatus, site_statuses
from adaptive.conduct.state import State
from adaptive.errors import counted
from adaptive.reporting.documents.model import Paragraph, Picture, Section
from adaptive.reporting.figures.trial import MOST_SITES_DRAWN, plot_sites
from adaptive.reporting.formats import NO_VALUE, TextTable
from adaptive.reporting.reports.population import recruitment_end


def sites_sections(state: State) -> list[Section]:
    """None for a trial without sites. Held to a site, it has only that one."""
    if not (sites := site_statuses(state)):
        return []
    end = recruitment_end(state)
    planned = planned_by(state, sites, month_of(state, end))
    words = _in_words(state, sites, planned)
    caption = f"Patients randomised at each site by {end}."
    if len(sites) > MOST_SITES_DRAWN:
        caption += f" Only the {MOST_SITES_DRAWN} with the most, planned or randomised, are drawn."
    figure = plot_sites([site.name for site in sites], [site.randomised for site in sites], planned)
    picture = Picture.of(figure, caption, f"{words} The table below has each site's numbers.")
    return [Section("Enrolment by site", [Paragraph(words), picture, _table(state, sites, planned, end)])]


def _in_words(state: State, sites: tuple[SiteStatus, ...], planned: list[float | None]) -> str:
    if state.scope:
        return f"Only {state.scope} is shown here. The report's other counts are of the whole trial."
    unopened, closed = sum(not each.opened for each in sites), sum(bool(each.opened) > each.is_open for each in sites)
    behind = sum((due or 0) >= 1 and site.randomised < (due or 0) / 2 for site, due in zip(sites, planned, strict=True))
    counts = {"not yet opened": unopened, "closed": closed, "with under half of the patients planned so far": behind}
    others = "".join(f"; {n:,} {what}" for what, n in counts.items() if n)
    return (
        f"{counted(len(sites), 'site')}, with patients from {sum(bool(site.randomised) for site in sites):,}{others}."
    )


def _table(state: State, sites: tuple[SiteStatus, ...], planned: list[float | None], end: date) -> TextTable:
    rows = [
        [
            site.name,
            f"{site.opened}{', closed' * (not site.is_open)}" if site.opened else "not yet",
            f"{planned_start(state, site):.3g}" if site.start_month is not None else NO_VALUE,
            f"{site.planned_per_month:g}" if site.planned_per_month else NO_VALUE,
            *_against(site.randomised, due),
        ]
        for site, due in zip(sites, planned, strict=True)
    ]
    if len(sites) > 1:
        total = None if None in planned else sum(filter(None, planned))
        rows.append(["All sites", "", "", "", *_against(len(state.patients), total)])
    return TextTable(
        "Enrolment by site",
        ["Site", "Opened", "Planned start\n(month)", "Planned\na month", "Planned\nso far", "Randomised", "Of plan"],
        rows,
        f"To {end}, which is month {month_of(state, end):.1f}. A site's plan runs from its planned start, whenever it "
        "opened or closed; that of a site which the design does not list runs from its opening.",
        labels=2,
    )


def _against(randomised: int, planned: float | None) -> list[str]:
    of_plan = f"{randomised / planned:.0%}" if planned and planned >= 1 else NO_VALUE
    return [NO_VALUE if planned is None else f"{planned:,.1f}", f"{randomised:,}", of_plan]
