"""Fonts for names in any script."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL = "DejaVu Sans"  # comes with Matplotlib


@cache
def _characters(file: str) -> frozenset[str]:
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(map(chr, FT2Font(file).get_charmap()))
    except (OSError, RuntimeError):
        return frozenset()


def fonts_for(figure: Figure) -> tuple[list[str], str]:
    """The fonts that a figure's text needs beside the usual one, and the characters that none has."""
    from matplotlib.font_manager import findfont, fontManager
    from matplotlib.text import Text

    words = "".join(text.get_text() for text in figure.findobj(Text))
    words += "".join(
        "".join(getattr(formatter := axis.get_major_formatter(), "seq", ()))
        or "".join(formatter.format_ticks(list(axis.get_majorticklocs())))
        for axes in figure.axes
        for axis in (axes.xaxis, axes.yaxis)
    )
    missing = {letter for letter in words if not letter.isascii() and letter.isprintable()}
    missing -= _characters(str(findfont(USUAL))) if missing else set()
    families = []
    for font in (
        sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)) if missing else ()
    ):
        is_plain = font.style == "normal" and not font.name.startswith(("Last Resort", "STIX", "cm"))
        if missing and is_plain and (held := missing & _characters(font.fname)):
            families.append(font.name)
            missing -= held
    return families, "".join(sorted(missing))
