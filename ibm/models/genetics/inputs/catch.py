"""What every reader of genotypes returns, and the checks that they share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ibm import limits
from ibm.errors import InputError, quoted, warn
from ibm.models.genetics.processes.alleles import Genotypes, Loci

MOST_GENOTYPES = 500_000_000  # fish times loci, at four bytes each
CUT = "The file may be cut short: copy or export it again."
Locus = tuple[str, Sequence[str], NDArray[Any]]
"""A name, the names of its alleles, and (fish, 2) indices into those, with -1 for none."""


@dataclass(frozen=True)
class Catch:
    """Fish in the order of their file."""

    form: str
    fish: list[str]
    genotypes: Genotypes
    about: dict[str, NDArray[Any]] = field(
        default_factory=dict
    )  # by fish: any of sample, lon, lat, group, area
    files: Sequence[Path] = ()  # read besides the one that was named


def require_room(path: Path, fish: int, loci: int) -> None:
    limits.require_within(fish * loci, MOST_GENOTYPES, "genotypes", path, "Thin the loci, as by linkage.")


def numbered(name: str, alleles: NDArray[Any], missing: NDArray[np.bool_]) -> Locus:
    """A locus from (fish, 2) alleles as they are written."""
    known, calls = np.unique(alleles[~missing], return_inverse=True)
    indices = np.full(alleles.shape, -1, np.int16)
    indices[~missing] = calls
    return name, known.astype(str).tolist(), indices


def gather(path: Path, loci: Iterable[Locus], *, may_be_haploid: bool) -> Genotypes:
    """Join the loci. One is haploid if no fish has a second allele; at any other, half a genotype is none."""
    names, alleles, calls = [], [], []
    for name, known, indices in loci:
        names.append(name)
        alleles.append(list(known) or ["none"])
        calls.append(indices)
        require_room(path, len(indices), len(calls))
    if not calls or not len(calls[0]):
        raise InputError(f"{path} holds no genotypes. {CUT}")
    joined = np.array(calls, np.int16)
    typed = joined >= 0
    diploid = np.asarray(typed[:, :, 1].any(axis=1) | (not may_be_haploid))
    halves = (typed[:, :, 0] != typed[:, :, 1]) & diploid[:, None]
    if halves.any():
        joined[halves] = -1
        where = quoted([names[locus] for locus in np.flatnonzero(halves.any(axis=1))])
        warn(
            f"{path}: {halves.sum():,} genotypes have one allele of two, and count as missing. They "
            f"are at {where}."
        )
    sizes, flat = np.array(list(map(len, alleles))), np.array([each for known in alleles for each in known])
    return Genotypes(
        Loci(np.array(_distinct(path, names)), sizes, 1 + diploid.astype(np.int64), flat), joined
    )


def _distinct(path: Path, names: list[str]) -> list[str]:
    seen: dict[str, int] = {}
    found = []
    for name in names:
        seen[name] = seen.get(name, 0) + 1
        found.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    if repeated := [name for name, times in seen.items() if times > 1]:
        warn(
            f"{path}: several loci share the name {quoted(repeated)}. All are kept, and the later ones "
            "numbered."
        )
    return found
