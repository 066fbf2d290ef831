"""Film the explorer of the cod example as docs/explorer.gif. It needs Playwright and Chromium.

ibm run runs/cod/run.toml -o out/cod
python docs/make_film.py out/cod
"""

from __future__ import annotations

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
FLAGS += ["--disable-background-networking", "--disable-component-update"]
COLOURS = 96


def film(page: Page) -> list[tuple[Image.Image, int]]:
    """Frames with their milliseconds: the season, then one spawning ground's larvae, then a nursery's."""
    frames = []
    slider = page.get_by_label("Date")
    last = int(slider.get_attribute("max") or 0)

    def play(first: float, final: float, count: int, pause: int) -> None:
        for frame in range(count):
            slider.fill(str(round(last * (first + (final - first) * frame / max(count - 1, 1)))))
            page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
            image = Image.open(io.BytesIO(page.locator(".stage").screenshot())).convert("RGB")
            frames.append((image, pause if frame == count - 1 else 130))

    page.get_by_label("Density").uncheck()
    play(0.14, 0.7, 34, 500)
    page.get_by_label("Spawning area", exact=True).select_option("Moray Firth")
    play(0.2, 0.75, 18, 1800)
    page.get_by_label("Nursery", exact=True).select_option("Fisher")
    play(0.9, 0.9, 1, 2400)
    return frames


def main(results: Path, target: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = browser.new_page(viewport={"width": 900, "height": 660})
        page.goto((results / "report.html").resolve().as_uri())
        page.wait_for_selector("body.ready")
        page.add_style_tag(content=".stage { padding: 8px } .panel > :last-child { display: none }")
        images, durations = zip(*film(page), strict=True)
        browser.close()
    # With one palette, only what moves is stored.
    width, height = images[0].size
    sheet = Image.new("RGB", (width, 3 * height))
    for row, image in enumerate((images[15], images[-2], images[-1])):
        sheet.paste(image, (0, row * height))
    palette = sheet.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(target, save_all=True, append_images=rest, duration=list(durations), loop=0, optimize=True)
    print(f"{target}: {target.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(__file__).with_name("explorer.gif"))
