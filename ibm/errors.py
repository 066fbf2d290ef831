"""What the user is told when an input is wrong or doubtful."""

import difflib
import warnings
from collections.abc import Collection, Iterable
from itertools import islice
from numbers import Real
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file, the key or row, and the mend."""


class Stopped(Exception):
    """A signal ended the run early. It can be resumed."""


class RunWarning(UserWarning):
    """A doubt that does not stop the run. It is printed, stored with the results and reported."""


def warn(message: str) -> None:
    """Tell the user of a guess, a repair or a doubt."""
    warnings.warn(message, RunWarning, stacklevel=2)


def missing_extra(work: str, extra: str) -> InputError:
    """The refusal of work whose optional packages are not installed."""
    return InputError(f'{work} needs more packages. In the fish-ibm folder, run pip install ".[{extra}]".')


def listed(items: Collection[object], most: int = 12, form: str = "{}") -> str:
    """Items for a message, the first few in full."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return (", ".join(map(form.format, islice(items, most))) or "none") + more


def quoted(names: Collection[str]) -> str:
    return listed(names, form='"{}"')


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that was most likely meant, in any letter case."""
    folded = {each.casefold(): each for each in known}
    near = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return folded[near[0]] if near else None


def unknown_name(name: str, known: Collection[str], what: str = "areas") -> str:
    """The words that refuse a name, with the nearest known one."""
    near = nearest(name, known)
    mend = f'Did you mean "{near}"?' if near else f"They are {quoted(known)}."
    return f'"{name}" is not one of the {what}. {mend}'


def warn_if_unusual(where: str, values: Any, usual: tuple[float, float], unit: str | None = None) -> None:
    """Warn if the largest of some values lies outside the range that real seas and stocks span."""
    values = values if isinstance(values, Iterable) else [values]
    largest = max(
        (float(value) for value in values if isinstance(value, Real) and float(value) > 0), default=None
    )
    if largest is not None and not usual[0] <= largest <= usual[1]:
        unit = f" {unit}" if unit and unit != "1" else ""
        side, bound = ("above", usual[1]) if largest > usual[1] else ("below", usual[0])
        warn(f"{where}: {largest:,.6g}{unit} is {side} {bound:,g}{unit}, which is rare. Check its unit.")
