import re
import subprocess
import sys
from pathlib import Path

import pytest

import ibm
from docs import make_settings, run_snippets
from ibm.models import MODELS
from ibm.runfile.base import dotted
from ibm.runfile.faults import known_keys
from ibm.runfile.syntax import parse

ROOT = run_snippets.ROOT
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def test_the_settings_reference_is_current():
    for path, text in make_settings.pages().items():
        assert path.read_text("utf-8") == text, "Run python docs/make_settings.py"


def test_the_python_page_lists_the_whole_interface():
    page = (ROOT / "docs/reference/python.md").read_text("utf-8")
    assert set(re.findall(r"^\| `ibm\.(\w+)", page, re.M)) == set(ibm.__all__)


def test_the_citation_names_this_version():
    assert f"\nversion: {ibm.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_links_to_real_files_and_shows_real_keys(page):
    text = page.read_text("utf-8")
    links = re.findall(r"\]\((?!\w+:)([^)#\s]+)", run_snippets.BLOCK.sub("", text))
    assert [link for link in links if not (page.parent / link).exists()] == []
    keys = {key for model in MODELS.values() for key, _ in known_keys(model.settings)}
    # Under these, the next name is the user's own or belongs to a table that is not a section.
    open_ended = {key for key in keys if not any(other.startswith(f"{key}.") for other in keys)}
    for block in run_snippets.BLOCK.finditer(text):
        if block[4] == "toml":
            for key in dotted(parse(block[5], page.name)):
                # Behaviours, ages and units have names of the user's own.
                shown = re.sub(r"^(drift\.behaviours|spawning\.ages|units|fields|state)\.[^.]+", r"\1", key)
                assert any(
                    shown.startswith(f"{start}.") for start in (*open_ended, "ranges", "traits")
                ) or any(known == shown or known.endswith(f".{shown}") for known in keys), key


def test_the_snippet_runner_runs_blocks_in_order_and_reports_a_failure(tmp_path):
    page = tmp_path / "page.md"
    blocks = [
        "<!-- file: a/n.txt -->\n```text\n6\n```",
        "```sh\nmake nothing\ncd a\n```",
        "<!-- not run: it fails -->\n```sh\nfalse\n```",
        "```python\nn = int(open('n.txt').read())\n```",
        "```python\nraise SystemExit(f'got {n * 7}')\n```",
    ]
    page.write_text("\n\n".join(blocks))
    done = subprocess.run([sys.executable, Path(run_snippets.__file__), page], capture_output=True, text=True)
    assert done.returncode == 1 and "got 42" in done.stdout
