"""Every form of genotypes gives the same fish, and a faulty file a clear message."""

import gzip

import numpy as np
import pytest
from genotype_files import study_of

from ibm.errors import InputError, RunWarning
from ibm.models.genetics.inputs.samples import read_distances

FISH, SAMPLES = ["n1", "n2", "n3", "s1", "s2"], ["North"] * 3 + ["South"] * 2
CELLS = [["AA", "CT", "GG"], ["AG", "--", "GG"], ["GG", "TT", "GT"], ["AG", "CC", "TT"], ["AA", "CC", "GT"]]
FIRST = "ACG"  # each locus's first allele
COPIES = [
    [-1 if "-" in cell else cell.count(first) for cell, first in zip(row, FIRST, strict=True)]
    for row in CELLS
]
GENEPOP = """Two samples
a, b
c
POP
North 1 ,  0101 120124 0303
North 2 ,  0102 000000
  0303
North 3 ,  0202 124124 0304
pop
South_a, 0102 120120 0404
South_b, 0101 120120 0304
"""
VCF = (
    "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT n1 n2 n3 s1 s2\n"
    "1 1 a A G . PASS . GT:DP 0/0:9 0|1:9 1/1:9 1/0:9 0/0:9\n"
    "1 2 b C A,T . . . GT 0/2 ./. 2/2 0/0 0/0\n"
    "1 3 c G T . PASS . GT 0/0 0/0 0/1 1/1 0/1\n"
).replace(" ", "\t")


def table(headings, cell):
    rows = [
        ",".join([fish, sample, *map(cell, row, FIRST)])
        for fish, sample, row in zip(FISH, SAMPLES, CELLS, strict=True)
    ]
    return "\n".join([f"id,pop,{headings}", *rows]) + "\n"


def plink(folder):
    (folder / "x.fam").write_text("".join(f"{s} {f} 0 0 0 -9\n" for f, s in zip(FISH, SAMPLES, strict=True)))
    (folder / "x.bim").write_text("1 a 0 1 A G\n1 b 0 2 C T\n1 c 0 3 G T\n")
    bits = [
        sum({2: 0, -1: 1, 1: 2, 0: 3}[n] << 2 * i for i, n in enumerate(locus))
        for locus in zip(*COPIES, strict=True)
    ]
    return b"\x6c\x1b\x01" + b"".join(each.to_bytes(2, "little") for each in bits)


def ped(folder):
    (folder / "x.map").write_text("1 a 0 1\n1 b 0 2\n1 c 0 3\n")
    rows = (" ".join("".join(row)).replace("-", "0") for row in CELLS)
    return "".join(f"{s} {f} 0 0 0 -9 {row}\n" for f, s, row in zip(FISH, SAMPLES, rows, strict=True))


FILES = {
    "x.gen": GENEPOP,
    "windows.txt": GENEPOP.replace("\n", "\r\n").encode("utf-16"),
    "x.gen.gz": gzip.compress(GENEPOP.encode()),
    "x.vcf": VCF,
    "x.vcf.gz": gzip.compress(VCF.encode()),
    "x.bed": plink,
    "x.ped": ped,
    "letters.csv": table("a,b,c", lambda cell, _: cell),
    "slashes.csv": table("a,b,c", lambda cell, _: "NA" if "-" in cell else "/".join(cell)),
    "sizes.csv": table(
        "a,b,c", lambda cell, _: "0" if "-" in cell else "".join(f"{ord(x):03d}" for x in cell)
    ),
    "halves.csv": table("a_1,a_2,b,b.1,ca,cb", lambda cell, _: ",".join(cell).replace("-", "0")),
    "dosage.csv": table("a,b,c", lambda cell, first: "" if "-" in cell else str(2 - cell.count(first))),
}


def read(folder, name, content, sites=None, **keys):
    content = content(folder) if callable(content) else content
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    if sites is None and "vcf" in name:
        sites = "".join(f"{fish}\t{sample}\n" for fish, sample in zip(FISH, SAMPLES, strict=True))  # a popmap
    if sites:
        (folder / "sites.csv").write_text(sites)
        keys["samples"] = folder / "sites.csv"
    return study_of(folder / name, **keys)


@pytest.mark.filterwarnings("error::ibm.errors.RunWarning")
@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_genotypes(tmp_path, name):
    study, counts = read(tmp_path, name, FILES[name])
    assert study.names == ["North", "South"] and counts.loci.names.tolist() == ["a", "b", "c"]
    copies = np.where(study.genotypes.typed.T, study.genotypes.dosage()[:, ::2], -1)
    flipped = np.where(copies < 0, -1, 2 - copies)
    assert COPIES in (copies.tolist(), flipped.tolist())


@pytest.mark.parametrize(
    ("name", "cut"),
    [
        ("x.gen", 3),
        ("x.gen", 6),
        ("x.gen", 22),
        ("x.gen", 160),
        ("x.gen.gz", 20),
        ("x.vcf", 2),
        ("x.vcf", 9),
        ("x.vcf.gz", 12),
        ("x.bed", 1),
        ("x.ped", 5),
    ],
)
def test_a_truncated_file_is_called_cut_short(tmp_path, name, cut):
    content = FILES[name](tmp_path) if callable(FILES[name]) else FILES[name]
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, name, content[:-cut])


@pytest.mark.parametrize(
    ("name", "content", "keys", "words"),
    [
        ("x.gen", GENEPOP.replace("South_b", "Pop\nWest"), {}, 'only one fish in "South_a", "West"'),
        ("x.gen", GENEPOP.replace("0202", "002002"), {}, 'line 8: "002002" at "a" has 6 digits'),
        ("x.gen", GENEPOP.replace("0202", "NA"), {}, "line 8: this is not a fish's name"),
        ("x.gen", GENEPOP.replace("Two samples\n", ""), {}, "first line must be a title"),
        (
            "x.gen",
            GENEPOP,
            {"sites": "site,lon,lat\nNorth,1,60\nSuoth,2,54\n"},
            'samples "South". Is "Suoth"',
        ),
        ("x.gen", GENEPOP, {"sites": "site,lon\nNorth,1\nSouth,2\n"}, "only one of lon and lat"),
        ("x.gen", GENEPOP, {"filter": {"leave_out": ["Nort"]}}, 'Did you mean "North"'),
        ("x.gen", GENEPOP, {"filter": {"leave_out": ["North"]}}, "nothing to compare"),
        ("x.gen", GENEPOP, {"group_column": "region"}, 'column "region"'),
        ("x.vcf", VCF, {"sites": "id,pop\nn1,N\nn2,N\ns1,S\ns2,S\n"}, 'no row for the fish "n3"'),
        ("x.vcf", VCF, {"sites": "site,lon,lat\nN,1,60\n"}, "names none of the fish"),
        ("x.vcf", VCF, {"sites": ""}, "does not sort its fish into samples"),
        ("x.vcf", VCF.replace("1/1\t0/1", "1/1/1\t0/1"), {}, "over two alleles"),
        ("x.csv", FILES["letters.csv"].replace("TT,GT", "TTT,GT"), {}, 'row 4: "TTT" under "b"'),
        ("x.csv", FILES["letters.csv"].replace("GT\n", "\n")[:-1].rpartition(",")[0], {}, "row 6.*cut short"),
        ("x.csv", FILES["dosage.csv"].replace(",2", ",1"), {}, "Set table.coding"),
        ("x.str", "1 2\n", {}, "STRUCTURE"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_fault_is_named(tmp_path, name, content, keys, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, name, content, **keys)


def test_fish_must_be_typed_at_over_the_share_of_loci(tmp_path):
    with pytest.warns(RunWarning, match="1 of 5 fish"):
        study, _ = read(tmp_path, "x.gen", GENEPOP, filter={"fish_typed": 2 / 3})
    assert study.fish.tolist() == ["North 1", "North 3", "South_a", "South_b"] and study.caught.tolist() == [
        3,
        2,
    ]


def test_failed_variants_and_half_calls_are_left_out_with_a_word(tmp_path):
    content = (
        VCF.replace("T\t.\tPASS", "T\t.\tq10").replace("0|1:9", "./1:9")
        + "M\t4\t.\tA\tC\t.\t.\t.\tGT\t0\t0\t.\t1\t1\n"
    )
    with pytest.warns(RunWarning) as caught:
        _, counts = read(tmp_path, "x.vcf", content)
    assert "1 variants are left out" in str(caught[0].message) and "one allele of two" in str(
        caught[1].message
    )
    assert counts.loci.names.tolist() == ["a", "b", "M:4"] and counts.genes[0].tolist() == [4, 4, 2]


def test_a_table_of_fish_gives_samples_their_mean_positions_across_the_date_line(tmp_path):
    rows = "n1,N,179,60\nn2,N,-179,61\nn3,N,-177,62\ns1,S,1,50\ns2,S,,\n"
    study, _ = read(tmp_path, "x.vcf", VCF, sites="sample,population,lon,lat\n" + rows)
    assert (study.names, study.lon.tolist(), study.lat.tolist()) == (["N", "S"], [-179, 1], [61, 50])


def test_a_site_serves_the_samples_whose_names_it_starts(tmp_path):
    content = GENEPOP.replace("South_a", "South_2003").replace("South_b", "South_2003")
    with pytest.warns(RunWarning, match='"South_2003" as "south"'):
        study, _ = read(tmp_path, "x.gen", content, sites="site,lon,lat\nsouth,2,54\nNORTH,1,60\n")
    assert study.lat.tolist() == [60, 54]


def test_distances_may_fill_half_a_matrix_but_must_not_disagree(tmp_path):
    path = tmp_path / "km.csv"
    path.write_text('"",A,B,C\nA,NA,NA,NA\nB,10,NA,NA\nC,30,20,NA\n')
    assert read_distances(path, ["C", "A"]).tolist() == [[0, 30], [30, 0]]
    path.write_text(",A,B\nA,0,10\nB,90,0\n")
    with pytest.raises(InputError, match="the other way"):
        read_distances(path, ["A", "B"])
