"""The explorer's scene of a connectivity run: its areas, links, tracks and densities, for each member."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.models.connectivity.figures.density import coarse, density_label
from ibm.models.connectivity.figures.places import in_view
from ibm.models.connectivity.figures.summary import percent
from ibm.models.connectivity.figures.view import View
from ibm.results import maps
from ibm.results.drawing import LOG_RANGE, number
from ibm.results.explorer.scene import Scene, differences, rounded

if TYPE_CHECKING:
    from ibm.results.read import Results

# What one page holds, shared among its members.
MOST_MEMBERS, MOST_LINKS, MOST_POINTS, MOST_CELLS = 30, 150_000, 400_000, 2_000_000
MOST_TRACKS, MOST_FRAMES, MOST_PERIODS = 3000, 400, 60
TRACK_STEP = 5  # of the scene's steps
LEVELS = 40  # of density
DETAILS = {"distance": "km", "duration": "days", "temperature": "°C"}


def _facts(view: View) -> list[str]:
    """A sentence or two on each source."""
    whose = "Tracks" if view.is_backward else "Settlers" if view.links.destinations else "Survivors"
    forms = {"distance": "{} km", "duration": " in {} days", "temperature": ", at {} °C"}
    means = np.transpose([view.of_sources(f"source_{name}") for name in forms]).tolist()
    facts = []
    for source, row in enumerate(means):
        shares = {view.fate_words(fate): share[source] for fate, share in view.budget.items()}
        fates = ", ".join(f"{percent(share)} {words}" for words, share in shares.items() if share >= 0.005)
        journey = "".join(f.format(number(v)) for f, v in zip(forms.values(), row, strict=True) if v == v)
        facts.append(f"Of its tracks, {fates}." + f" {whose} went a mean of {journey}." * (row[0] == row[0]))
    return facts


def _links(view: View, most: int) -> dict[str, Any]:
    links, scale = view.links, 100 if view.is_backward else 1e6
    value, totals = view.of_links(view.measure), view.totals(view.measure)
    shares = value / np.maximum(totals, 1e-300)[links.source]
    kept = np.sort(np.argsort(-shares, kind="stable")[: min(most, np.count_nonzero(value))])
    eggs = view.of_sources("eggs")
    if view.is_backward:
        heading, unit = "Tracks traced to an area", "In percent."
        arrivals = "Share of the tracks that lead here:"
    else:
        heading, unit = "Survivors in any nursery", "Per million eggs."
        alike = ", if every area spawned as many eggs" * bool(np.isnan(eggs).all())
        arrivals = f"Where its settlers came from{alike}:"
    if not links.destinations:
        heading, unit = "Mean distance", "In kilometres."
        totals, scale = np.nan_to_num(view.of_sources("source_distance")), 1
    return {
        "row": links.source[kept].tolist(),
        "column": links.destination[kept].tolist(),
        "value": rounded(scale * value[kept]),
        "error": rounded(scale * view.of_links(f"{view.measure}_se")[kept]),
        "doubtful": (view.shortfall[kept] > 1).astype(int).tolist(),
        "details": [
            {"unit": unit, "values": rounded(view.of_links(name)[kept])} for name, unit in DETAILS.items()
        ],
        "totals": rounded(scale * totals),
        "eggs": rounded(np.nan_to_num(eggs, nan=1.0)),
        "facts": _facts(view),
        "heading": heading,
        "unit": unit,
        "arrivals": arrivals,
    }


def _dates(times: Any) -> list[str]:
    words = [str(time).replace("T", " ")[:16] for time in times]
    return [word[:10] for word in words] if len({word[:10] for word in words}) == len(words) else words


def _tracks(view: View, scene: Scene, most_points: int) -> tuple[Any, list[dict[str, Any]]]:
    sample = view.tracks(MOST_TRACKS)
    if sample is None or not sample.sizes["obs"]:
        return [], []
    frames = slice(None, None, math.ceil(sample.sizes["obs"] / MOST_FRAMES))
    lon, lat, survival = (sample[name].values[:, frames] for name in ("lon", "lat", "survival"))
    drifting, count = np.isfinite(lon), len(lon)
    eggs = sample["eggs"].values if "eggs" in sample else np.ones(count)
    sizes = 10 * np.log(np.maximum(eggs[:, None] * survival, 1e-300))
    west, east, south, north = scene.extent
    places = np.stack([in_view(lon, (west, east, south, north)), lat], axis=-1) / (scene.step * TRACK_STEP)
    points = np.dstack([places, sizes])
    ends = np.column_stack([sample["source"], sample.get("destination", np.full(count, -1))]).tolist()
    order = np.random.default_rng(0).permutation(np.flatnonzero(drifting.any(axis=1)))
    chosen = np.sort(order[np.cumsum(drifting.sum(axis=1)[order]) <= most_points])
    return sample["time"][0].values[frames], [
        {"first": int(drifting[i].argmax()), "ends": ends[i], "points": differences(points[i, drifting[i]])}
        for i in chosen
    ]


def _density(view: View, scene: Scene, times: Any, most_cells: int) -> dict[str, Any] | None:
    """Many periods are shown as the means of several, and many cells likewise."""
    stored = view.season["density"]
    bounds, days = stored["time_bounds"].values, stored["days"].values
    together = math.ceil(days.size / MOST_PERIODS)
    groups = [range(first, min(first + together, days.size)) for first in range(0, days.size, together)]
    side = min(math.isqrt(most_cells // len(groups)), 300)
    found = [
        coarse(stored, sum(days[i] * stored["density"][i] for i in group) / days[group].sum(), side)
        for group in groups
    ]
    values, (west, east, south, north) = np.array([one[::-1] for one, _ in found]), found[0][1]
    if not (most := float(values.max())) > 0:
        return None
    decades = np.log(np.maximum(values / most, 1e-300)) / np.log(LOG_RANGE)
    period = np.searchsorted(bounds[:, 0], times, side="right") - 1
    turns = 360 * round((sum(scene.extent[:2]) - west - east) / 720)
    return {
        "maps": np.ceil(LEVELS * np.clip(1 + decades, 0, 1)).astype(int).reshape(len(groups), -1).tolist(),
        "shape": values.shape[1:],
        "edges": [west + turns, east + turns, south, north],
        "period": np.where(times <= bounds[-1, 1], period // together, -1).tolist(),
        "levels": LEVELS,
        "range": [most / LOG_RANGE, most],
        "label": density_label(view),
    }


def _film(view: View, scene: Scene, members: int) -> dict[str, Any]:
    (times, tracks), density = _tracks(view, scene, MOST_POINTS // members), None
    if "density" in view.season:
        times = times if len(times) else view.season["density"]["time"].values
        density = _density(view, scene, times, MOST_CELLS // members)
    return {"dates": _dates(times), "tracks": tracks, "density": density, "scale": TRACK_STEP}


def _note(view: View, film: dict[str, Any], links: dict[str, Any], left_out: str) -> str:
    particles, shown, made = (
        int(view.season["connectivity"]["particles"].sum()),
        len(film["tracks"]),
        len(links["row"]),
    )
    sentences = [
        f"Dots are {shown:,} of the {particles:,} particles (see output.tracks), larger for more living eggs."
        * bool(shown),
        f"The season that plays is that of {view.years[-1]}." if view.years and film["dates"] else "",
        f"Only the {made:,} strongest links are shown."
        * bool(made < np.count_nonzero(view.of_links(view.measure))),
        left_out,
        "Drag to move the map. To zoom, use the buttons, pinch, or click it and scroll.",
    ]
    return " ".join(filter(None, sentences))


def _extent(view: View) -> tuple[float, float, float, float]:
    """Around the areas and all but the furthest strays, which a drag of the map still finds."""
    west, east, south, north = around = maps.extent(view.season["map"])
    sample = view.particles or view.tracks(MOST_TRACKS)
    if sample is None or not np.isfinite(sample["lon"]).any():
        return around
    ends = in_view(np.asarray(sample["lon"]), around), np.asarray(sample["lat"])
    (left, right), (bottom, top) = (np.nanquantile(values, [0.005, 0.995]) for values in ends)
    lon, lat = (
        np.linspace(*sides, 9)
        for sides in ((min(west, left), max(east, right)), (min(south, bottom), max(north, top)))
    )
    return maps.extent_around(lon, lat, margin=0.03)


def explorer(results: Results) -> Scene | None:
    members = list(results.members.items())
    chosen = np.unique(np.linspace(0, len(members) - 1, min(len(members), MOST_MEMBERS)).round().astype(int))
    views = {str(members[i][0]): View(members[i][1]) for i in chosen}
    left_out = f"{len(views)} of the {len(members):,} members are here." * (len(views) < len(members))
    if not results.record["swept"]:
        views = {f"Mean of {len(members)} years": View(results)} | views
    first = next(iter(views.values()))
    if "map" not in first.season:
        return None
    scene = Scene("flows", _extent(first))
    shown = []
    for label, view in views.items():
        stored, names = view.season["map"], (view.links.sources, view.links.destinations)
        sides = [scene.areas(stored, *side) for side in zip(("spawning", "nurseries"), names, strict=True)]
        links, film = _links(view, MOST_LINKS // len(views)), _film(view, scene, len(views))
        parts = {"places": scene.coast(stored) | {"sides": sides}, "links": links, "film": film}
        about = {"label": label, "note": _note(view, film, links, left_out)}
        shown.append(about | {name: scene.part(value) for name, value in parts.items()})
    backward = first.is_backward
    words = {
        "member": "Member" if results.record["swept"] else "Year",
        "sides": ["Sample", "Spawning area"] if backward else ["Spawning area", "Nursery"],
        "tabs": ["Caught here", "Spawned here"] if backward else ["Larvae from here", "Settlers here"],
        "value": "Share of tracks (%)" if backward else "Survivors per million eggs",
        "shares": [f"Share of its {'tracks' if backward else 'settlers'}"] * 2,
    }
    scene.about = {"members": shown, "words": words}
    return scene
