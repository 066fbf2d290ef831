"""Sort the fish into samples, by their file and the table of samples, and keep those that are well typed."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, nearest, quoted, unknown_name, warn
from ibm.inputs.layout import find_table
from ibm.inputs.tables import Column, Table, other_columns, read_table
from ibm.inputs.text import fold, read_text, tidy
from ibm.inputs.values import Converter
from ibm.models.genetics.inputs.catch import Catch
from ibm.models.genetics.inputs.table import LABELS, described, describing_columns
from ibm.models.genetics.processes.alleles import Floats, Genotypes, Ints, Mask, Names
from ibm.models.genetics.settings import GeneticsSettings

About = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Study:
    """The fish that are kept, sample after sample."""

    genotypes: Genotypes
    fish: Names
    edges: Ints  # each sample's first fish, and then the number of fish
    names: list[str]
    caught: Ints  # each sample's fish before the poorly typed were left out
    lon: Floats  # NaN where it is not known
    lat: Floats
    group: Names | None
    area: Names | None

    @property
    def placed(self) -> Mask:
        return np.isfinite(self.lon + self.lat)

    def index(self, name: str, key: str) -> int:
        """The sample that a key of the run file names."""
        if name not in self.names:
            raise InputError(f"{key}: {unknown_name(name, self.names, 'samples that are kept')}")
        return self.names.index(name)


def _rows_of(
    path: Path, names: Collection[str], listed: list[str], last_fish: dict[str, str]
) -> dict[str, int]:
    """Each sample's row, where it has one: under its name, its last fish's, or the start of its name."""
    exact, folded = ({form(name): row for row, name in enumerate(listed)} for form in (str, fold))
    rows, guessed = {}, []
    for name in names:
        starts = [fold(name[: gap.start()]) for gap in re.finditer(r"[\W_]+", name)][::-1]
        forms = [
            form for form in (fold(name), fold(last_fish.get(name, "")), *starts) if form and form in folded
        ]
        if name in exact or forms:
            rows[name] = exact[name] if name in exact else folded[forms[0]]
            guessed += [name] * (name not in exact and forms[0] in starts)
    if guessed:
        pairs = [f'{name}" as "{listed[rows[name]]}' for name in guessed]
        warn(f"{path} lacks the full names of some samples, so took {quoted(pairs)}.")
    return rows


def _refuse_absent(path: Path, absent: list[str], unused: list[str], what: str) -> None:
    if absent:
        near = nearest(absent[0], unused)
        hint = f' Is "{near}" meant as "{absent[0]}"?' if near else ""
        raise InputError(
            f"{path} has no row for the {what} {quoted(absent)}.{hint} Add them, or list them in "
            "filter.leave_out."
        )
    if unused:
        warn(
            f"{path} lists {quoted(unused)}, of which there are no genotypes. If there should be, that "
            "file is cut short."
        )


def _by_fish(table: Table, column: str, catch: Catch, skipped: Mask) -> Ints:
    listed = table[column].tolist()
    table.refuse_repeats(listed)
    if len(set(catch.fish)) < len(catch.fish):
        raise InputError(
            f"{table.path} has a row for each fish, but some fish share a name. Give each its own."
        )
    rows, known = {name: row for row, name in enumerate(listed)}, set(catch.fish)
    absent = [name for name, skip in zip(catch.fish, skipped, strict=True) if name not in rows and not skip]
    _refuse_absent(table.path, absent, [name for name in listed if name not in known], "fish")
    return np.array([rows.get(name, -1) for name in catch.fish])


def _by_sample(table: Table, column: str, catch: Catch, skipped: Mask) -> Ints:
    listed, own = table[column].tolist(), catch.about["sample"].tolist()
    table.refuse_repeats(listed)
    last_fish = dict(zip(own, catch.fish, strict=True))
    rows = _rows_of(table.path, last_fish, listed, last_fish)
    absent = [name for name in dict.fromkeys(catch.about["sample"][~skipped].tolist()) if name not in rows]
    _refuse_absent(
        table.path, absent, [listed[row] for row in range(len(listed)) if row not in rows.values()], "samples"
    )
    return np.array([rows.get(name, -1) for name in own])


def _about(catch: Catch, settings: GeneticsSettings, skipped: Mask) -> About:
    """By fish, what its own file and the table of samples tell."""
    if settings.samples is None:
        return catch.about
    table = read_table(
        settings.samples, describing_columns(settings), headerless=("individual", "population")
    )
    chosen = settings.sample_column
    if chosen and chosen not in table and "sample" not in catch.about:
        raise InputError(f'{table.path} has no column "{chosen}". Check sample_column.')
    labels = [name for name in LABELS if name in table and name != chosen]
    own = set(catch.about.get("sample", ()))
    covered = {name: len(set(table[name]) & set(catch.fish)) for name in labels}
    fish = max(labels, key=covered.__getitem__, default=None)
    if fish is not None and covered[fish] > len(own):
        rows = _by_fish(table, fish, catch, skipped)
        others = [
            name for name in (chosen, *labels) if name and name in table and name not in (fish, "individual")
        ]
        others = [name for name in others if name == chosen or len(set(table[name])) < len(table)]
        found = described(table, settings) | ({"sample": table[others[0]]} if others else {})
        for row in np.flatnonzero(found["sample"] == "").tolist() if others else ():
            table.fail(row, f"{table.headings[others[0]]} is blank. Name the fish's sample.")
    elif own and (labels or (chosen and chosen in table)):
        known = set(map(fold, own))
        best = max(labels, key=lambda name: len(known & set(map(fold, table[name]))), default="")
        rows = _by_sample(table, chosen if chosen and chosen in table else best, catch, skipped)
        found = described(table, settings)
    else:
        raise InputError(
            f'{table.path} names none of the fish of {settings.genotypes}, such as "{catch.fish[0]}". '
            'Give it a row for each fish, with the columns "id" and "sample".'
        )
    found = {
        name: np.where(rows >= 0, v[rows], "" if v.dtype.kind == "U" else np.nan) for name, v in found.items()
    }
    if own and "sample" in found and (chosen is None or chosen in table):
        links = set(zip(catch.about["sample"][rows >= 0], found["sample"][rows >= 0], strict=True))
        if chosen is None and len(links) > min(len(set(side)) for side in zip(*links, strict=True)):
            warn(
                f"{table.path} sorts the fish into other samples than {settings.genotypes} does, and "
                "is followed."
            )
    return catch.about | found


def _of_samples(about: About, fish: list[Ints], names: list[str], column: str) -> Names | None:
    if column not in about:
        return None
    for name, own in zip(names, fish, strict=True):
        if len(values := set(about[column][own].tolist()) - {""}) > 1:
            raise InputError(
                f'The fish of "{name}" differ in {column}: {quoted(sorted(values))}. Give them one, or '
                "split the sample."
            )
    return np.array([max(about[column][own].tolist()) for own in fish])


def _positions(about: About, fish: list[Ints]) -> Floats:
    """The mean position of each sample's fish, which may lie across the date line."""
    found = np.full((2, len(fish)), np.nan)
    for sample, own in enumerate(fish if "lon" in about else ()):
        known = own[np.isfinite(about["lon"][own] + about["lat"][own])]
        if len(known):
            lon = np.unwrap(about["lon"][known], period=360).mean()
            found[:, sample] = (lon + 180) % 360 - 180, about["lat"][known].mean()
    return found.round(8)


def _samples(about: About, wanted: Mask, typed: Floats, settings: GeneticsSettings) -> dict[str, Ints]:
    """The fish that each sample keeps."""
    path, least = settings.genotypes, settings.filter.fish_typed
    caught = {
        name: np.flatnonzero(wanted & (about["sample"] == name))
        for name in dict.fromkeys(about["sample"][wanted].tolist())
    }
    if single := [name for name, fish in caught.items() if len(fish) == 1]:
        raise InputError(
            f"{path}: there is only one fish in {quoted(single)}, and a sample needs two to show its "
            "variation. "
            "Join it to another sample, or list it in filter.leave_out."
        )
    kept = {name: fish[typed[fish] > least] for name, fish in caught.items()}
    if poor := int((typed[wanted] <= least).sum()):
        warn(
            f"{path}: {poor:,} of {wanted.sum():,} fish are typed at {least:.0%} of the loci or fewer, "
            "and are left out (filter.fish_typed)."
        )
    if lost := [name for name, fish in kept.items() if len(fish) < 2]:
        warn(
            f"That leaves under two fish in {quoted(lost)}, which is left out too. Lower "
            "filter.fish_typed to keep it."
        )
    if len(kept) - len(lost) < 2:
        mend = "Lower filter.fish_typed." if lost else "Sort the fish into two or more."
        raise InputError(
            f"{path}: under two samples have two fish typed at over {least:.0%} of the loci, so there "
            f"is nothing to compare. {mend}"
        )
    return {name: fish for name, fish in kept.items() if name not in lost}


def make_study(catch: Catch, settings: GeneticsSettings) -> Study:
    path, leave_out = settings.genotypes, list(settings.filter.leave_out)
    skipped = np.isin(catch.fish, leave_out) | np.isin(catch.about.get("sample", ""), leave_out)
    about = _about(catch, settings, skipped)
    if "sample" not in about:
        mend = (
            "Check sample_column."
            if settings.sample_column
            else 'Set samples to a table with the columns "id" and "sample".'
        )
        raise InputError(f"{path} does not sort its fish into samples. {mend}")
    if settings.group_column and "group" not in about:
        raise InputError(f'No table has the column "{settings.group_column}". Check group_column.')
    if settings.sample_column and settings.samples is None and not catch.form.startswith("a table"):
        raise InputError("sample_column names a column, but there is no table. Set samples, or remove it.")
    known = dict.fromkeys(
        [
            *about["sample"].tolist(),
            *catch.about.get("sample", ()),
            *catch.fish,
            *catch.genotypes.loci.names.tolist(),
        ]
    )
    for name in leave_out:
        if name not in known:
            raise InputError(f"filter.leave_out: {unknown_name(name, known, 'samples, fish or loci')}")
    wanted = ~(skipped | np.isin(about["sample"], leave_out))
    genotypes = catch.genotypes.select(~np.isin(catch.genotypes.loci.names, leave_out))
    samples = _samples(about, wanted, genotypes.typed.sum(axis=0) / max(len(genotypes.loci), 1), settings)
    names, fish = list(samples), list(samples.values())
    order, edges = np.concatenate(fish), np.cumsum([0, *map(len, fish)])
    read, genotypes = genotypes.loci.names, genotypes.of_fish(order)
    if blank := np.setdiff1d(read, genotypes.loci.names).tolist():
        warn(f"{path}: no fish that is kept is typed at {quoted(blank)}, which are left out.")
    if settings.filter.loci_in_every_sample:
        typed = genotypes.typed
        genotypes = genotypes.select(
            np.all([typed[:, start:end].any(axis=1) for start, end in pairwise(edges)], axis=0)
        )
    lon, lat = _positions(about, fish)
    if "lon" in about and np.isnan(lon).any():
        warn(
            f"There is no position for {quoted(np.array(names)[np.isnan(lon)].tolist())}, which maps "
            "and distances leave out."
        )
    caught = np.array([(wanted & (about["sample"] == name)).sum() for name in names])
    group, area = (_of_samples(about, fish, names, column) for column in ("group", "area"))
    return Study(genotypes, np.array(catch.fish)[order], edges, names, caught, lon, lat, group, area)


def read_selected(settings: GeneticsSettings, catch: Catch, study: Study) -> Mask | None:
    """The loci that the user takes to be under selection, or None if the scan is to find them."""
    asked = settings.selection
    names, where = asked.loci, "selection.loci"
    known = dict.fromkeys(catch.genotypes.loci.names.tolist())
    if asked.loci_file is not None:
        lines = [tidy(line).strip('"') for line in read_text(asked.loci_file).split("\n") if line.strip()]
        has_heading = (
            bool(lines) and lines[0] not in known and fold(lines[0]) in ("locus", "loci", "snp", "name", "id")
        )
        names, where = tuple(lines[has_heading:]), str(asked.loci_file)
    if names is None:
        return None
    for name in names:
        if name not in known:
            raise InputError(f"{where}: {unknown_name(name, known, 'loci')}")
    selected = np.isin(study.genotypes.loci.names, names)
    if not (study.genotypes.loci.sizes[~selected] > 1).any():
        raise InputError(f"{where} lists every locus that varies, which leaves no neutral one. List fewer.")
    return selected


def read_distances(path: Path, names: list[str]) -> Floats:
    """Kilometres between the samples, from a whole matrix or from either half of one."""
    layout = find_table(path, (), or_any=True)
    converter = Converter(layout)
    listed = converter.convert(Column("sample", "text"), 0).tolist()
    columns = other_columns(converter, Column("distance", blank_ok=True, minimum=0), {0})
    ends = []
    for side in (listed, list(columns)):
        if len(set(side)) < len(side):
            raise InputError(f"{path} names a sample twice. Keep one row and one column for each.")
        found = _rows_of(path, names, side, {})
        _refuse_absent(path, [name for name in names if name not in found], [], "samples")
        ends.append([found[name] for name in names])
    km = np.column_stack(list(columns.values()))[np.ix_(*ends)]
    km[(km == 0) & (km.T > 0)] = np.nan  # zeros fill the unused half
    for one, other in np.argwhere(abs(km - km.T) > 0.01 * km + 1)[:1]:
        raise InputError(
            f'{path}: from "{names[one]}" to "{names[other]}" is {km[one, other]:g} km, but '
            f"{km[other, one]:g} the other way. Make them agree, or leave one half blank."
        )
    return np.where(np.equal.outer(ends[0], ends[0]), 0, np.fmax(km, km.T))
