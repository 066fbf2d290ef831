"""Numbers and degrees as people spell them. One that could mean two things is refused."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError

BLANKS = frozenset({"", "na", "n/a", "n.a.", "nan", "null", "none", "nd", "-", "--", "–", "—", ".", "#n/a"})
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is one and a bit, or over a thousand
GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
UNGROUPED = re.compile(r"[+-]?(?:\d+|(?=[.,]\d))(?:([.,])\d*)?(?:[ed][+-]?\d+)?")
PART = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
DEGREES = re.compile(
    rf"([nsew])? ?([+-])? ?{PART}(?: ?(?:°|deg(?:rees?)?|d|:| ) ?"
    rf"(?:{PART}(?: ?(?:'|min|:| ) ?(?:{PART} ?(?:\"|''|sec)?)?)?)?)? ?([nsew]|north|south|east|west)?"
)
SIGNS = str.maketrans("−–‐‑º˚′’‘´″”“", "----°°''''\"\"\"")


class Stored(str):
    """The text of a number that a workbook stored as a number. Its point is never a thousands mark."""


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or says that its value is missing."""
    return text.strip().lower() in BLANKS


def plain_numbers(texts: Sequence[str]) -> NDArray[np.float64] | None:
    """A whole column at once, if every cell is a finite number with a decimal point."""
    try:
        values = np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(texts) else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves: 0,5 and 1.234.567 both show that it is a comma."""
    marks = set()
    for text in texts:
        if ("," in text or "." in text) and not isinstance(text, Stored):
            plain = _plain(text)
            if EITHER.fullmatch(plain):
                continue
            if match := GROUPED.fullmatch(plain):
                marks.add(match[3] or {",": ".", ".": ","}.get(match[2]))
            elif match := UNGROUPED.fullmatch(plain):
                marks.add(match[1])
    return {mark for mark in marks if mark}


def doubtful_mark(text: str) -> str | None:
    """The mark in a number such as 1,234, which alone could be for decimals or for thousands."""
    match = None if isinstance(text, Stored) else EITHER.fullmatch(_plain(text))
    return match[1] if match else None


def parse_number(text: str, decimal: str | None) -> float:
    """A finite number. `decimal` is the decimal mark, if known; only numbers such as 1,234 need it."""
    plain = _plain(text)
    if mark := doubtful_mark(text):
        if decimal is None:
            raise InputError(
                f'"{plain}" is ambiguous: "{mark}" could mark decimals or thousands. '
                f"Write {plain.replace(mark, '')} or {plain}0."
            )
        return float(plain.replace(mark, "." if mark == decimal else ""))
    if UNGROUPED.fullmatch(plain):
        value = float(plain.replace(",", ".").replace("d", "e"))
    elif match := GROUPED.fullmatch(plain):
        value = float(f"{match[1].replace(match[2], '')}.{match[4] or 0}")
    elif plain.startswith("="):
        raise InputError(
            f'"{text[:40]}" is a formula with no value. Open and save the file in a spreadsheet.'
        )
    elif plain.endswith("%"):
        raise InputError(f'"{text.strip()[:40]}" is a percentage. Write a plain number, such as 0.05 for 5%.')
    else:
        raise InputError(f'"{text.strip()[:40]}" is not a number. Write one such as 12.5, without a unit.')
    if not np.isfinite(value):
        raise InputError(f'"{text.strip()[:40]}" is too large. Check its exponent.')
    return value


def parse_degrees(text: str, hemispheres: str) -> float:
    """Decimal degrees from -2.5, 2,5 W or 2°30'W. `hemispheres` is "ew" or "ns"."""
    plain = _plain(text.translate(SIGNS))
    if UNGROUPED.fullmatch(plain) and "d" not in plain:
        return float(plain.replace(",", "."))
    plain = re.sub(r"(['°\"]) ?[.,·](\d+)", r".\2\1", plain).replace("·", ".")  # charts write 45'.5
    if re.search("[nsew]", plain):
        plain = re.sub(r"(?<=\d)-(?=\d)", " ", plain)  # 57-45.5N
        plain = re.sub(r"^([nsew]? ?\d{2,3})(\d\d(?:[.,]\d+)? ?[nsew]?)$", r"\1 \2", plain)  # a GPS's 5745.5N
    example = "-2.5 or 2°30'W" if hemispheres == "ew" else "57.5 or 57°30'N"
    shown = f'"{text.strip()[:40]}"'
    match = DEGREES.fullmatch(plain)
    if not match or (match[1] and match[6]):
        raise InputError(f"{shown} is not in degrees. Write it as {example}.")
    letter = (match[1] or match[6] or "")[:1]
    if letter not in hemispheres:
        raise InputError(
            f"{shown} belongs to the other axis. Check that longitude and latitude are not swapped."
        )
    if letter and match[2] == "-":
        raise InputError(f"{shown} is ambiguous: it has both a sign and a hemisphere. Write it as {example}.")
    parts = [float(part.replace(",", ".")) for part in match.group(3, 4, 5) if part]
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise InputError(
            f"{shown} is not in whole degrees, and minutes and seconds under 60. Write it as {example}."
        )
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if match[2] == "-" or letter in ("s", "w") else size


def _plain(text: str) -> str:
    if not text.isascii() and not re.search("[²³¹⁰-⁹]", text):  # normalising would turn 10³ into 103
        text = unicodedata.normalize("NFKC", re.sub("[\u200b\u200e\u200f]", "", text.translate(SIGNS)))
    return text.strip().lower().removeprefix("'")
