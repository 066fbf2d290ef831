"""Find one species among survey records, by its name or its code."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, nearest
from ibm.inputs.text import fold
from ibm.models.hauls.inputs.exchange import Block


@dataclass(frozen=True)
class Species:
    name: str
    english: str = ""
    aphia: str = ""  # in the World Register of Marine Species
    tsn: str = ""  # in ITIS, which older records use

    def is_called(self, name: str) -> bool:
        return fold(name) in {*map(fold, (self.name, self.english, self.aphia, self.tsn))} - {""}


COD = Species("Gadus morhua", "cod", "126436", "164712")
HADDOCK = Species("Melanogrammus aeglefinus", "haddock", "126437", "164744")
KNOWN = (
    COD,
    HADDOCK,
    Species("Merlangius merlangus", "whiting", "126438", "164758"),
    Species("Pollachius virens", "saithe", "126441", "164727"),
    Species("Trisopterus esmarkii", "Norway pout", "126444", "164756"),
    Species("Clupea harengus", "herring", "126417", "161722"),
    Species("Sprattus sprattus", "sprat", "126425", "161789"),
    Species("Scomber scombrus", "mackerel", "127023", "172414"),
    Species("Pleuronectes platessa", "plaice", "127143", "172902"),
    Species("Micromesistius poutassou", "blue whiting", "126439"),
    Species("Pollachius pollachius", "pollack", "126440"),
    Species("Molva molva", "ling", "126461"),
    Species("Merluccius merluccius", "hake", "126484"),
    Species("Lophius piscatorius", "anglerfish", "126555"),
    Species("Trachurus trachurus", "horse mackerel", "126822"),
    Species("Glyptocephalus cynoglossus", "witch", "127136"),
    Species("Hippoglossoides platessoides", "long rough dab", "127137"),
    Species("Limanda limanda", "dab", "127139"),
    Species("Microstomus kitt", "lemon sole", "127140"),
    Species("Platichthys flesus", "flounder", "127141"),
    Species("Lepidorhombus whiffiagonis", "megrim", "127146"),
    Species("Scophthalmus maximus", "turbot", "127149"),
    Species("Scophthalmus rhombus", "brill", "127150"),
    Species("Solea solea", "sole", "127160"),
    Species("Eutrigla gurnardus", "grey gurnard", "150637"),
)


def named(name: str | int) -> Species:
    """A known species, or one that is only a name or a code."""
    text = " ".join(str(name).split())
    return next((each for each in KNOWN if each.is_called(text)), Species(text))


def identify(name: str | int, blocks: Sequence[Block]) -> Species:
    """The species with its codes. What the records say of a name or a code outranks the list above."""
    species = named(name)
    aphia, tsn = species.aphia, species.tsn
    for block in blocks:
        codes, valid = block.text("SpecCode"), block.text("ValidAphiaID")
        is_tsn = block.text("SpecCodeType") == "T"
        valid = np.where((valid == "") & ~is_tsn, codes, valid)
        if species.name.isdigit():
            fits = (valid == species.name) | (codes == species.name)
        else:
            fits = block.text("ScientificName") == species.name.upper()
        aphia = next(iter(valid[fits & (valid != "")]), aphia)
        tsn = next(iter(codes[is_tsn & (fits | (valid == (aphia or None)))]), tsn)
    if not (aphia or tsn):
        near = nearest(species.name, [word for each in KNOWN for word in (each.name, each.english)], 0.8)
        mend = f'Did you mean "{near}"?' if near else "Give its AphiaID, as in the column ValidAphiaID."
        raise InputError(f'species: "{species.name}" is neither in the records nor a name known here. {mend}')
    known = named(aphia or tsn)
    return Species(known.name if known.english else species.name, known.english, aphia, tsn)


def records_of(species: Species, block: Block) -> NDArray[np.bool_]:
    """Which of a table's records are of this species."""
    if "SpecCode" not in block and "ValidAphiaID" not in block:
        raise InputError(f"{block.source}: the {block.kind} records have no column SpecCode or ValidAphiaID.")
    codes, valid = block.text("SpecCode"), block.text("ValidAphiaID")
    is_tsn = block.text("SpecCodeType") == "T"
    for row in np.flatnonzero((valid == "") & np.where(is_tsn, not species.tsn, not species.aphia))[
        :1
    ].tolist():
        block.fail(
            row,
            f"there is no ValidAphiaID, and the code of {species.name} in this record's system is not known. "
            "Download the records again: DATRAS adds that column.",
        )
    return np.where(
        valid != "", valid == species.aphia, codes == np.where(is_tsn, species.tsn, species.aphia)
    )
