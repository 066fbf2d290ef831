"""The manual's notebook runs in a real kernel, and shows what it says it does."""

import json
import sys
from pathlib import Path

import pytest

import ibm

NOTEBOOK = Path(__file__).parents[1] / "docs/guides/reefs.ipynb"


@pytest.mark.slow
def test_the_notebook_goes_from_a_dataset_to_a_map_and_a_network(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    kernel = tmp_path / "kernels/own/kernel.json"
    kernel.parent.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    kernel.write_text(json.dumps({"argv": argv, "display_name": "own", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    notebook = NotebookClient(nbformat.read(NOTEBOOK, 4), kernel_name="own", timeout=600).execute()

    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    results = ibm.load("reefs")
    assert "arrive alive" in results.answer and results.warnings == []
    assert sum("image/png" in data for data in shown) == 2
    assert any("arrive alive" in page and "<img" in page for page in (d.get("text/html", "") for d in shown))
    areas = results.table("network")
    assert areas.groupby("cluster").area.agg(lambda names: len({name[:4] for name in names})).max() == 1
