"""A film of the sample of tracks, as a GIF."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ibm.errors import InputError
from ibm.models.connectivity.figures.places import (
    draw_setting,
    extent_of,
    in_view,
    map_figure,
    source_colours,
)
from ibm.models.connectivity.figures.view import View
from ibm.results.write import whole

if TYPE_CHECKING:
    from ibm.results.read import Results

MOST_FRAMES, MOST_TRACKS = 150, 3000
TAIL = 6  # frames
FRAME_MS, LAST_FRAME_MS = 80, 1500


def animate(results: Results, folder: Path) -> Path:
    """Write drift.gif. Drifting particles trail a tail, and those that have ended stay as faint dots."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.collections import LineCollection
    from PIL import Image

    view = View(results)
    sample = view.tracks(MOST_TRACKS)
    if sample is None or not np.isfinite(sample["lon"].values).any():
        raise InputError(f"{results.folder} holds no tracks to film. Set output.tracks, and run again.")
    extent = extent_of([view])
    points = np.stack([in_view(sample["lon"].values, extent), sample["lat"].values], axis=-1)
    drifting = np.isfinite(points).all(axis=-1)
    last = drifting.shape[1] - 1 - drifting[:, ::-1].argmax(axis=1)
    start, stop = np.flatnonzero(drifting.any(axis=0))[[0, -1]]
    stride = math.ceil((stop - start + 1) / MOST_FRAMES)
    shades, times = source_colours(view, sample["source"].values), sample["time"].values[0]
    is_short = abs(times[stop] - times[start]) < np.timedelta64(30, "D")

    figure, ((ax,),) = map_figure(extent)
    figure.set_dpi(100)
    canvas = FigureCanvasAgg(figure)
    draw_setting(ax, view, extent)
    ends = points[np.arange(len(points)), last]
    ended = ax.scatter(*ends.T, c=shades, s=5, alpha=0.45, linewidths=0, animated=True)
    tails = ax.add_collection(LineCollection([], colors=shades, linewidths=0.7, animated=True), autolim=False)
    heads = ax.scatter(*ends.T, c=shades, s=14, edgecolors="white", linewidths=0.4, animated=True)
    title = ax.set_title("0", loc="left", color="none")  # only keeps the room
    canvas.draw()
    title.set_color("black")
    background = canvas.copy_from_bbox(figure.bbox)  # the map is drawn once

    frames = []
    for record in [*range(start, stop, stride), stop]:
        ended.set_offsets(np.where((last < record)[:, np.newaxis], ends, np.nan))
        tails.set_segments(points[:, max(record - TAIL * stride, 0) : record + 1])
        heads.set_offsets(points[:, record])
        title.set_text(np.datetime_as_string(times[record], "m" if is_short else "D").replace("T", " "))
        canvas.restore_region(background)
        for artist in (ended, tails, heads, title):
            ax.draw_artist(artist)
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))

    # With one palette, the map does not flicker and only what moves is stored.
    palette = frames[len(frames) // 2].quantize(255)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    path = folder / "drift.gif"
    with whole(path) as partial:
        durations = [FRAME_MS] * len(rest) + [LAST_FRAME_MS]
        first.save(partial, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return path
