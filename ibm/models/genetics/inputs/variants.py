"""Read VCF and BCF through cyvcf2, PLINK's binary files through bed-reader, and PLINK's text files."""

from __future__ import annotations

import gzip
import importlib
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ibm.errors import InputError, missing_extra, warn
from ibm.inputs.text import read_text
from ibm.models.genetics.inputs.catch import CUT, Catch, Locus, gather, numbered, require_room

BED_START = b"\x6c\x1b\x01"
BY_DOSAGE = np.array([[1, 1], [0, 1], [0, 0], [-1, -1]], np.int16)  # copies of the first allele, or missing
BGZF_START, BGZF_END = b"BC\x02\x00", b"\x1b\x00\x03\x00" + bytes(8)


def _library(name: str, path: Path) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise missing_extra(f"Reading {path}", "genetics") from None


def _require_whole(path: Path) -> None:
    """htslib reads a file that is cut within its last genotype, or between two compressed blocks."""
    with path.open("rb") as file:
        head = file.read(16)
        file.seek(max(path.stat().st_size - len(BGZF_END), 0))
        tail = file.read()
    if head[12:] == BGZF_START:
        is_whole = tail == BGZF_END
    elif head.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as unpacked:
                while part := unpacked.read(2**22):
                    tail = part
            is_whole = tail.endswith(b"\n")
        except (EOFError, OSError, zlib.error):
            is_whole = False
    else:
        is_whole = head.startswith(b"BCF") or tail.endswith(b"\n")
    if not is_whole:
        raise InputError(
            f"{path} lacks its end, which is a line break or the compression's last block. {CUT}"
        )


def _variants(path: Path, records: Any) -> Iterator[Locus]:
    failed, place = 0, "the header"
    while True:
        try:
            record = next(records, None)
            calls = record.genotype.array()[:, :-1] if record and "GT" in record.FORMAT else None
        except Exception:  # cyvcf2 raises nothing narrower
            raise InputError(
                f"{path}: the record after {place} cannot be read. Mend or delete it. {CUT}"
            ) from None
        if record is None:
            break
        place, alleles = f"{record.CHROM}:{record.POS}", [record.REF, *record.ALT]
        if record.FILTER:
            failed += 1
            continue
        if calls is None:
            raise InputError(f"{path}: {place} has no GT field. Call the genotypes first.")
        if calls.max() >= len(alleles) or (calls[:, 2:] >= 0).any():
            raise InputError(
                f"{path}: {place} has a genotype of over two alleles, or of one that ALT lacks. Mend "
                "or delete it."
            )
        indices = np.full((len(calls), 2), -1, np.int16)
        indices[:, : calls.shape[1]] = np.maximum(calls[:, :2], -1)
        yield (
            record.ID or place,
            [each if len(each) <= 20 else f"{each[:12]}+{len(each) - 12}" for each in alleles],
            indices,
        )
    if failed:
        warn(f"{path}: {failed:,} variants are left out, since their FILTER is not PASS.")


def read_vcf(path: Path) -> Catch:
    cyvcf2 = _library("cyvcf2", path)
    _require_whole(path)
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    try:
        records = cyvcf2.VCF(str(path))
    except Exception:
        raise InputError(
            f"{path} has no readable VCF header. It must be UTF-8 with no byte-order mark, start with "
            "##fileformat, and end in a #CHROM line that names each fish once, with tabs between."
        ) from None
    try:
        return Catch(
            "VCF", list(records.samples), gather(path, _variants(path, records), may_be_haploid=True)
        )
    finally:
        records.close()


def _rows(path: Path, beside: Path, widths: tuple[int, ...]) -> list[list[str]]:
    if not path.exists():
        raise InputError(f"{beside} needs {path.name}. Copy that beside it.")
    rows = [line.split() for line in read_text(path).split("\n")]
    for number, row in enumerate(rows, 1):
        if row and len(row) not in widths:
            raise InputError(
                f"{path}, line {number}: there are {len(row):,} fields, and should be {widths[0]:,}. {CUT}"
            )
    return [row for row in rows if row]


def _locus_names(rows: list[list[str]], position: int) -> list[str]:
    return [row[1] if row[1] != "." else f"{row[0]}:{row[position]}" for row in rows]


def _families(rows: list[list[str]]) -> dict[str, np.ndarray]:
    """The family is the sample, unless it is a mere filler."""
    families = [row[0] for row in rows]
    return {"sample": np.array(families)} if 1 < len(set(families)) < len(families) else {}


def read_bed(path: Path) -> Catch:
    bed, bim, fam = (path.with_suffix(suffix) for suffix in (".bed", ".bim", ".fam"))
    fish, loci = _rows(fam, path, (6,)), _rows(bim, path, (6,))
    if not bed.exists():
        raise InputError(f"{path} needs {bed.name}. Copy that beside it.")
    require_room(bed, len(fish), len(loci))
    with bed.open("rb") as file:
        if file.read(3) != BED_START:
            raise InputError(f"{bed} is not a PLINK 1 binary file by locus. Write it with plink --make-bed.")
    size, expected = bed.stat().st_size, 3 + len(loci) * -(-len(fish) // 4)
    if size != expected or not (fish and loci):
        raise InputError(
            f"{bed} has {size:,} bytes, but the {len(fish):,} fish of {fam.name} and {len(loci):,} loci of "
            f"{bim.name} need {expected:,}. One of the three is cut short, or is from another set."
        )
    reader = _library("bed_reader", path).open_bed(
        bed, iid_count=len(fish), sid_count=len(loci), num_threads=1
    )
    dosages = np.maximum(reader.read(dtype="int8").T, -1)
    each = zip(
        _locus_names(loci, 3), (row[4:] for row in loci), (BY_DOSAGE[row] for row in dosages), strict=True
    )
    genotypes = gather(bed, each, may_be_haploid=False)
    return Catch("PLINK", [row[1] for row in fish], genotypes, _families(fish), (bed, bim, fam))


def read_ped(path: Path) -> Catch:
    ped, chart = path.with_suffix(".ped"), path.with_suffix(".map")
    names = _locus_names(_rows(chart, path, (4, 3)), -1)
    fish = _rows(ped, path, (6 + 2 * len(names),))
    alleles = np.array([row[6:] for row in fish]).reshape(len(fish), len(names), 2).swapaxes(0, 1)
    each = (numbered(name, own, own == "0") for name, own in zip(names, alleles, strict=True))
    genotypes = gather(ped, each, may_be_haploid=False)
    return Catch("PLINK", [row[1] for row in fish], genotypes, _families(fish), (ped, chart))
