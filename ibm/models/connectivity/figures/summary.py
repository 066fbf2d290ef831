"""A connectivity run in words and small tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.drift.sphere import distance, unit_vector
from ibm.models.connectivity.figures.view import View, ratio
from ibm.models.connectivity.processes.precision import NOTABLE, QUOTABLE, enough
from ibm.results.drawing import Rows, Table, number

if TYPE_CHECKING:
    from xarray import Dataset

    from ibm.models.connectivity.processes.exchange import Array
    from ibm.results.read import Results

MOST_IN_MATRIX = 12  # destinations; beyond, the strongest links are listed
MOST_LINKS = 25
SIGNIFICANT = 0.05
HOPELESS = 1e-12  # survivors per egg


def percent(share: float) -> str:
    """A share in words, with no false precision and no false 0 or 100."""
    if 0.99 < share < 1 - 1e-9:  # a sum of shares may miss 1 by rounding
        return f"{100 * min(share, 0.999):.1f}%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{100 * share:.0f}%"


def per_million(share: float) -> str:
    """Survivors per egg as a count."""
    return f"{float(f'{1e6 * share:.3g}'):,g}".replace("1e+06", "1,000,000")


def answer(results: Results) -> str:
    """How many arrive, how many survive and which source does best; then what casts doubt on that."""
    view = View(results)
    if not view.links.destinations:
        sentences = [_journey(view)]
    elif not view.links.drift.any():
        sentences = [
            f"No track led {'back to a named area' if view.is_backward else 'to a nursery'}.",
            _journey(view),
        ]
    else:
        sentences = [_origins(view) if view.is_backward else _arrivals(view), _trends(view), _doubts(view)]
    unfinished = view.budget.get("unfinished", np.zeros(1)).mean()
    if unfinished >= 0.05:
        sentences.append(f"{percent(unfinished)} were still drifting when the run ended.")
    return " ".join(filter(None, sentences))


def _scope(view: View) -> str:
    count, years = len(view.links.sources), view.years
    places = f"{count:,} {'sampling places' if view.is_backward else 'spawning areas'}"
    spans = [places] * (count > 1) + [f"{len(years)} years"] * (len(years) > 1)
    return f"On average over {' and '.join(spans)}," if spans else f"From {view.links.sources[0]},"


def _arrivals(view: View) -> str:
    names, success, retained = view.links.sources, view.totals("connectivity"), view.retained("drift")
    home = "" if np.isnan(retained).any() else f" ({percent(retained.mean())} to the area's own)"
    words = f"{_scope(view)} {percent(view.totals('drift').mean())} of tracks lead to a nursery{home}, "
    if success.max() < HOPELESS:
        return f"{words}but no egg arrives alive. Check that mortality is a rate per day, and no percentage."
    words += f"and {per_million(success.mean())} of a million eggs arrive alive."
    counts = [per_million(share) for share in success]

    def ranked(index: np.intp, how: str) -> str:
        ties = counts.count(counts[index]) - 1
        others = f" and {ties:,} other{'s' * (ties > 1)}" if ties else ""
        return f"{names[index]}{others} {how} ({counts[index]})"

    if len(set(counts)) > 1:
        best, worst = ranked(success.argmax(), "do best"), ranked(success.argmin(), "worst")
        words += f" Eggs from {best}, and those from {worst}."
    return words


def _origins(view: View) -> str:
    links = view.links
    shares = links.by_destination(links.drift) / len(links.sources)
    return (
        f"{_scope(view)} {percent(shares.sum())} of tracks lead back to one of the areas, "
        f"most often to {links.destinations[shares.argmax()]} ({percent(shares.max())})."
    )


def _journey(view: View) -> str:
    sample = view.particles
    if sample is None:
        return ""
    ends = (unit_vector(sample[f"{end}lon"], sample[f"{end}lat"]) for end in ("release_", ""))
    km = distance(*ends) / 1000
    days = number(np.nanmedian(np.abs(sample["time"] - sample["release_time"]) / np.timedelta64(1, "D")))
    left = view.budget.get("left_domain", np.zeros(1)).mean()
    return (
        f"Tracks ran {'back ' * view.is_backward}for a median of {days} day{'s' * (days != '1')}, "
        f"to a median of {number(np.nanmedian(km))} km from where they started"
        + (f"; {percent(left)} left the domain." if left else ".")
    )


def _trends(view: View) -> str:
    if len(view.years) < 3:
        return ""
    slope, p = (view.data[name].values for name in ("success_trend", "success_trend_p"))
    found = np.flatnonzero(p < SIGNIFICANT)
    if not found.size:
        return f"No area shows a trend at p < {SIGNIFICANT}."
    changes = [f"{'rises' if slope[i] > 0 else 'falls'} in {view.links.sources[i]}" for i in found[:5]]
    what = " and ".join(changes) if found.size < 5 else f"has a trend in {found.size:,} areas"
    tested = np.isfinite(p).sum()
    chance = (
        f"; chance alone would give {number(SIGNIFICANT * tested)} of {tested:,} areas" if tested > 1 else ""
    )
    return f"Success {what} (p < {SIGNIFICANT}{chance})."


def _particles(view: View) -> tuple[str, int]:
    """The key that sets the number of particles, and its value."""
    section, key = ("samples", "particles") if view.is_backward else ("spawning", "particles_per_day")
    return f"{section}.{key}", view.season.settings[section][key]


def _shares(view: View) -> Array:
    """Each link's share of all that its source sends."""
    return ratio(view.of_links(view.measure), view.totals(view.measure)[view.links.source])


def _doubts(view: View) -> str:
    notable = view.shortfall[_shares(view) >= NOTABLE]
    if not (doubtful := int((notable > 1).sum())):
        return ""
    key, particles = _particles(view)
    return (
        f"Of the {notable.size:,} link{'s' * (notable.size > 1)} with {NOTABLE:.0%} or more of a source's "
        f"arrivals, {doubtful:,} {'is' if doubtful == 1 else 'are'} too uncertain to quote; "
        f"about {key} = {enough(particles, notable.max())} would do."
    )


def _uncertain(view: View) -> Table:
    links, shares, (key, particles) = view.links, np.nan_to_num(_shares(view)), _particles(view)
    doubtful = np.flatnonzero(view.shortfall > 1)
    errors = ratio(view.of_links(f"{view.measure}_se"), view.of_links(view.measure))
    rows = [
        (
            links.sources[links.source[i]],
            links.destinations[links.destination[i]],
            100 * shares[i],
            100 * errors[i],
            enough(particles, view.shortfall[i]),
        )
        for i in doubtful[np.argsort(-shares[doubtful], kind="stable")][:MOST_LINKS]
    ]
    title = (
        f"Too uncertain to quote: {doubtful.size:,} of {shares.size:,} links have a standard error over "
        f"{QUOTABLE:.0%}" + f" (the {MOST_LINKS} that matter most)" * (doubtful.size > MOST_LINKS)
    )
    needed = f"{key.partition('.')[2]} needed"
    return Table(title, [*view.axis_names, "Share of its arrivals (%)", "Error (%)", needed], rows)


def _journeys(view: View) -> Table | None:
    headings = {
        "distance": "Mean distance (km)",
        "distance_median": "Median (km)",
        "distance_95": "95% within (km)",
        "duration": "Mean days",
        "temperature": "Mean temperature (°C)",
    }
    columns = {heading: view.of_sources(f"source_{name}") for name, heading in headings.items()}
    columns = {heading: values for heading, values in columns.items() if np.isfinite(values).any()}
    whose = "tracks" if view.is_backward else "settlers" if view.links.destinations else "survivors"
    return _table(f"Journeys of the {whose}{_mean_of(view)}", view, columns) if columns else None


def _network(network: Dataset) -> Table:
    columns = {
        "Source (+1) or sink (-1)": network["source_sink"].round(3),
        "Self-recruitment (%)": 100 * network["self_recruitment"],
        "Betweenness": network["betweenness"],
        "Cluster": network["cluster"],
        "Settlers lost without it (%)": 100 * network["settlers_lost"],
        "Eigenvalue lost without it (%)": (100 * network["eigenvalue_lost"]).round(3),
    }
    rows = list(zip(network["area"].values, *(c.values.tolist() for c in columns.values()), strict=True))
    order = np.argsort(-network["settlers_lost"].values, kind="stable")
    return Table("The network, from the area that matters most", ["Area", *columns], [rows[i] for i in order])


def tables(results: Results) -> list[Table]:
    """The matrix or its strongest links, lines for each source and area, the trends, and what is in doubt."""
    view = View(results)
    listed = [
        _by_source(view),
        _journeys(view),
        _network(results["network"]) if "network" in results else None,
    ]
    if view.links.drift.any():
        is_small = len(view.links.destinations) <= MOST_IN_MATRIX and not view.is_large
        listed.insert(0, _matrix(view) if is_small else _strongest(view))
    if len(view.years) > 1 and view.links.destinations:
        listed.append(_by_year(view))
    if (view.shortfall > 1).any():
        listed.append(_uncertain(view))
    return list(filter(None, listed))


def _table(title: str, view: View, columns: dict[str, Any]) -> Table:
    return Table(title, [view.axis_names[0], *columns], Rows(view.links.sources, *columns.values()))


def _mean_of(view: View) -> str:
    return f", mean of {len(view.years)} years" if len(view.years) > 1 else ""


def _matrix(view: View) -> Table:
    if view.is_backward:
        title, values = "Origins: % of tracks that lead back to each area", 100 * view.matrix("drift")[0]
    else:
        title = "Connectivity: survivors in each nursery per million eggs"
        values = 1e6 * view.matrix("connectivity")[0]
    errors = (100 if view.is_backward else 1e6) * view.matrix(f"{view.measure}_se")[0]
    rows = [(name, *row) for name, row in zip(view.links.sources, values.tolist(), strict=True)]
    return Table(
        title + _mean_of(view), [view.axis_names[0], *view.links.destinations], rows, errors.tolist()
    )


def _strongest(view: View) -> Table:
    links = view.links
    order = np.argsort(-(links.drift if view.is_backward else links.connectivity), kind="stable")[:MOST_LINKS]
    survival = ratio(links.connectivity, links.drift)
    rows = [
        (
            links.sources[links.source[i]],
            links.destinations[links.destination[i]],
            100 * links.drift[i],
            survival[i],
            1e6 * links.connectivity[i],
        )
        for i in order
    ]
    title = f"The {len(rows)} strongest of {len(links.drift):,} links{_mean_of(view)}"
    columns = [
        *view.axis_names,
        "Drift (%)",
        *(() if view.is_backward else ("Survival", "Survivors per million")),
    ]
    return Table(title, columns, [row[: len(columns)] for row in rows])


def _by_source(view: View) -> Table:
    counts = view.season["connectivity"]["particles"].values
    columns = {"Particles": counts}
    for fate, share in view.budget.items():
        if share.any():
            columns[f"{view.fate_words(fate).capitalize()} (%)"] = 100 * share
    if view.links.drift.any():
        if (view.links.home >= 0).any():
            columns["Retained (%)"] = 100 * view.retained("drift")
        if not view.is_backward:
            columns["Survivors per million"] = 1e6 * view.totals("connectivity")
    return _table("Fates of the tracks" + _mean_of(view), view, columns)


def _by_year(view: View) -> Table:
    success = 1e6 * view.data["success"].values
    columns = {"Mean": success.mean(axis=0), "SD": success.std(axis=0, ddof=1)}
    columns |= {"Least": success.min(axis=0), "Most": success.max(axis=0)}
    columns |= {
        "Trend a year": 1e6 * view.data["success_trend"].values,
        "p": view.data["success_trend_p"].values,
    }
    return _table("Survivors per million eggs from year to year", view, columns)
