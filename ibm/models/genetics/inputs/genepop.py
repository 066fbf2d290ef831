"""Read Genepop's format: a title, the loci, and then each sample's fish under the word Pop."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from textwrap import shorten

import numpy as np

from ibm.errors import InputError, warn
from ibm.inputs.text import tidy
from ibm.models.genetics.inputs.catch import CUT, Catch, Locus, gather, numbered, require_room

POP = re.compile(r"^[^\S\n]*pop[^\S\n]*$", re.IGNORECASE | re.MULTILINE)
CODES = re.compile(r"(\s*[0-9]{1,6}(?![0-9]))*+\s*")


def _shared_start(fish: list[str]) -> str:
    """The start that the names share, without any part of a running number."""
    if len(set(fish)) == 1:
        return fish[0]
    start = "".join(each[0] for each in takewhile(lambda each: len(set(each)) == 1, zip(*fish, strict=False)))
    return re.sub(r"[\s_.:#/-]*\d*$", "", start)


def _sample_names(path: Path, samples: list[list[str]]) -> list[str]:
    """What a sample's fish share, as Viking in Viking_01; or else its last fish, as Genepop has it."""
    shared = list(map(_shared_start, samples))
    if all(shared) and len(set(shared)) == len(shared):
        return shared
    last = [fish[-1] for fish in samples]
    if all(last) and len(set(last)) == len(last):
        return [
            name if name and shared.count(name) == 1 else own for name, own in zip(shared, last, strict=True)
        ]
    warn(
        f'{path}: the names of the fish do not tell the samples apart, so these are "Pop 1" to "Pop '
        f'{len(last)}".'
    )
    return [f"Pop {number}" for number in range(1, len(last) + 1)]


def _loci(path: Path, names: list[str], rows: list[np.ndarray], lines: list[int]) -> Iterator[Locus]:
    for name, codes in zip(names, np.array(rows).T, strict=True):
        values, widths = codes.astype(np.int64), np.strings.str_len(codes)
        stated = values > 0
        stated[-1] |= name is names[-1]  # where a cut would leave only zeros
        width = (
            int(np.bincount(widths[stated]).argmax()) if stated.sum() > 2 else int(widths[stated.argmax()])
        )
        for fish in np.flatnonzero(stated & ((widths != width) | np.isin(widths, (1, 5))))[:1]:
            mend = (
                CUT
                if fish == len(rows) - 1
                else "Give every allele of a locus two digits, or every one three."
            )
            raise InputError(
                f'{path}, line {lines[fish]}: "{codes[fish].decode()}" at "{name}" has {widths[fish]} '
                f"digits. {mend}"
            )
        alleles = np.column_stack(
            np.divmod(values, 10 ** (width // 2)) if width > 3 else (values, 0 * values)
        )
        yield numbered(name, alleles, alleles == 0)


def read_genepop(path: Path, text: str) -> Catch:
    first = POP.search(text, text.find("\n") + 1)
    if first is None:
        raise InputError(f'{path} has no line "Pop", with which each sample of a Genepop file starts. {CUT}')
    head = text[: first.start()].lstrip("\n").partition("\n")[2]
    loci = [tidy(name) for name in re.split("[,\n]", head) if name.strip()]
    samples: list[list[str]] = []
    rows: list[np.ndarray] = []
    lines: list[int] = []
    codes: list[str] = []

    def end_fish(is_last: bool = False) -> None:
        if len(rows) < len(lines):
            if len(codes) != len(loci):
                mend = (
                    CUT
                    if is_last and len(codes) < len(loci)
                    else "The first line must be a title, and 0000 marks a gap."
                )
                raise InputError(
                    f"{path}, line {lines[-1]}: the fish has {len(codes):,} genotypes, and there are "
                    f"{len(loci):,} loci. {mend}"
                )
            rows.append(np.array(codes, "S6"))
            require_room(path, len(rows), len(loci))

    for number, line in enumerate(text[first.start() :].split("\n"), text.count("\n", 0, first.start()) + 1):
        name, comma, rest = line.rpartition(",")
        if POP.fullmatch(line):
            if samples and not samples[-1]:
                raise InputError(f'{path}, line {number}: the sample before has no fish. Delete one "Pop".')
            end_fish()
            samples.append([])
            continue
        if comma:
            end_fish()
            samples[-1].append(tidy(name))
            lines.append(number)
            codes = []
        if not CODES.fullmatch(rest) or (rest.strip() and not samples[-1]):
            mend = CUT if number > text.rstrip().count("\n") else "Write 0000 for a gap."
            raise InputError(
                f"{path}, line {number}: this is not a fish's name, a comma, and genotypes such as "
                f"0102 or 120124. {mend}"
            )
        codes += rest.split()  # a fish may go on over several lines
    end_fish(is_last=True)
    if not samples[-1]:
        raise InputError(f"{path}: the last sample has no fish. {CUT}")
    genotypes = gather(path, _loci(path, loci, rows, lines), may_be_haploid=True)
    sample = np.repeat(_sample_names(path, samples), list(map(len, samples)))
    title = shorten(text.partition("\n")[0], 100)
    form = f'Genepop, "{title}"' if title else "Genepop"
    return Catch(form, [fish for each in samples for fish in each], genotypes, {"sample": sample})
