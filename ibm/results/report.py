"""Write report.html, which needs no other file and no network, and each figure as PNG and PDF."""

from __future__ import annotations

import base64
import hashlib
import inspect
import json
import time
import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

import ibm
from ibm.errors import InputError
from ibm.results.drawing import STYLE, number
from ibm.results.explorer.cells import hot_spots
from ibm.results.read import FIGURES, RECORD, REPORT, Results
from ibm.results.write import whole

MOST_ROWS, MOST_COLUMNS = 200, 30
LONG = 6  # figures and tables, from which a report has a table of contents
SCRIPTS = ("page", "cells", "map", "film", "flows", "levels", "start")


def _own_text(name: str) -> str:
    return files("ibm.results").joinpath(name).read_text("utf-8")


def _save_figure(results: Results, name: str) -> dict[str, Any] | None:
    figure = results.figure(name)
    if figure is None:
        return None
    folder = results.folder / FIGURES
    folder.mkdir(exist_ok=True)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        # Laying out takes as long as drawing, so it is done once for both formats.
        figure.draw_without_rendering()
        figure.set_layout_engine(None)
        for suffix in ("png", "pdf"):
            with whole(folder / f"{name}.{suffix}") as partial:
                figure.savefig(partial)
    caption = " ".join((inspect.getdoc(results.presenter.figures[name]) or name).split())
    image = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    return {"name": name, "caption": caption, "image": image, "spots": hot_spots(figure)}


def write_report(results: Results) -> Path:
    """Draw the report, and note in run.json which figures it made and how long that took."""
    start = time.perf_counter()
    figures = [figure for name in results.figures if (figure := _save_figure(results, name))]
    tables: list[dict[str, Any]] = []
    for table in results.presenter.tables(results):
        shown, note = table.shown(MOST_ROWS, MOST_COLUMNS)
        is_text = list(map(table.is_text, range(len(shown.columns))))
        errors = [["", *map(number, row)] for row in table.errors[:MOST_ROWS]]
        tables.append({"shown": shown, "note": note, "text": is_text, "errors": errors})
    scene = results.presenter.explorer(results) if results.presenter.explorer else None
    script = ""
    if scene or any(figure["spots"] for figure in figures):
        script = "\n".join(['"use strict";', *(_own_text(f"explorer/{name}.js") for name in SCRIPTS)])
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(_own_text("report.html.j2"))
    page = template.render(
        results=results,
        record=results.record,
        run_file=results[results.model].attrs["run_file"],
        figures=figures,
        tables=tables,
        is_long=len(figures) + len(tables) >= LONG,
        scene=scene and json.dumps(scene.payload()),
        style=_own_text("explorer/explorer.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=ibm.__version__,
    )
    with whole(results.folder / REPORT) as partial:
        partial.write_text(page, encoding="utf-8")
    results.record["seconds"]["report"] = time.perf_counter() - start
    drawn = [f"{figure['name']}.{suffix}" for figure in figures for suffix in ("png", "pdf")]
    results.record["figures"] = sorted({*results.record.get("figures", []), *drawn})
    with whole(results.folder / RECORD) as partial:
        partial.write_text(json.dumps(results.record, indent=1))
    return results.folder / REPORT


def write_animation(results: Results) -> Path:
    """Write the model's animation among the figures. The next report notes it in run.json."""
    if results.presenter.animate is None:
        mend = "Name one member's folder." if results.members else "Leave out --animate."
        raise InputError(f"The results in {results.folder} have no animation. {mend}")
    (results.folder / FIGURES).mkdir(exist_ok=True)
    with matplotlib.rc_context(STYLE):
        path = results.presenter.animate(results, results.folder / FIGURES)
    results.record.setdefault("figures", []).append(path.name)
    return path
