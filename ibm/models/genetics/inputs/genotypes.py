"""Tell a file of genotypes by its contents or its suffix, and hand it to its reader."""

from __future__ import annotations

import gzip
import zlib
from pathlib import Path

from ibm import limits
from ibm.errors import InputError, warn
from ibm.inputs.text import decode, read_bytes
from ibm.models.genetics.inputs import variants
from ibm.models.genetics.inputs.catch import CUT, Catch
from ibm.models.genetics.inputs.genepop import POP, read_genepop
from ibm.models.genetics.inputs.table import read_genotype_table
from ibm.models.genetics.settings import GeneticsSettings, GenotypeTable

UNREAD = {
    ".str": "STRUCTURE",
    ".stru": "STRUCTURE",
    ".gtx": "GENETIX",
    ".arp": "Arlequin",
    ".pgen": "PLINK 2",
}
GZIP = b"\x1f\x8b"


def _start(path: Path, size: int) -> bytes:
    """The first bytes of a file, unpacked."""
    try:
        with path.open("rb") as file:
            return (gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP) else file).read(size)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} cannot be unpacked. {CUT}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a file of genotypes.") from None


def _other_than_table(path: Path) -> Catch | None:
    suffixes = [suffix.lower() for suffix in path.suffixes if suffix.lower() not in (".gz", ".bgz")] or [""]
    suffix, head = suffixes[-1], _start(path, 64)
    if suffix in UNREAD:
        raise InputError(f"{path} is in {UNREAD[suffix]}'s format. Convert it to Genepop, VCF or PLINK 1.")
    if not head:
        raise InputError(f"{path} is empty. {CUT}")
    if suffix in (".bed", ".bim", ".fam"):
        return variants.read_bed(path)
    if suffix in (".ped", ".map"):
        return variants.read_ped(path)
    if suffix in (".vcf", ".bcf") or head.startswith((b"##fileformat=VCF", b"BCF\x02")):
        return variants.read_vcf(path)
    if suffix in (".csv", ".tsv") or head.startswith((b"PK\x03\x04", b"\xd0\xcf")):  # or a spreadsheet
        return None
    data = _start(path, limits.FILE_BYTES + 1) if path.suffix.lower() == ".gz" else read_bytes(path)
    limits.require_within(
        len(data), limits.FILE_BYTES, "bytes, unpacked,", path, "Convert it to VCF or PLINK."
    )
    text = decode(data, path)
    return read_genepop(path, text) if suffix in (".gen", ".genepop") or POP.search(text) else None


def read_genotypes(settings: GeneticsSettings) -> Catch:
    catch = _other_than_table(settings.genotypes)
    if catch is None:
        return read_genotype_table(settings.genotypes, settings)
    if settings.table != GenotypeTable():
        warn(f"[table] changes nothing, since {settings.genotypes} is not a table.")
    return catch
