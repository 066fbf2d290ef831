"""Headless Chromium on a report's own file."""

import os
import shutil
from contextlib import contextmanager

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
FLAGS += ["--disable-background-networking", "--disable-component-update"]


def chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=chromium(), args=FLAGS)
        try:
            yield started
        finally:
            started.close()


@contextmanager
def opened(started, report, width=1280, height=800, **options):
    """The page, which must ask for nothing but itself and say nothing on the console."""
    context = started.new_context(viewport={"width": width, "height": height}, offline=True, **options)
    page, faults, address = context.new_page(), [], f"file://{os.path.abspath(report)}"
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("request", lambda asked: asked.url.startswith((address, "data:")) or faults.append(asked.url))
    try:
        page.goto(address)
        if options.get("java_script_enabled", True):
            page.wait_for_selector("body.ready")
        yield page
    finally:
        context.close()
        assert not faults, faults
