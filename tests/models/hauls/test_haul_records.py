"""Exchange files and plain tables, against catches worked out by hand."""

import gzip
import zipfile

import numpy as np
import pytest
from trawl_files import estimates, exchange_text, record

from ibm.errors import InputError, RunWarning

pytestmark = pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")

# Three hauls in 41F2, each of 0.08 km2, catch 48, 10 and 0 fish an hour.
SURVEY = [
    record("HH", 1),
    record("HH", 2, DataType="C"),
    record("HH", 3),
    record("HH", 4, HaulVal="I"),
    record("HL", 1, HLNoAtLngt=5, SubFactor=4),
    record("HL", 1, HLNoAtLngt=4, LngtCode=".", LngtClass=605),
    record("HL", 2, HLNoAtLngt=10, LngtCode=0, LngtClass=305),
    record("HL", 3, HLNoAtLngt=99, SpecCode=126437, ValidAphiaID=126437),
    record("HL", 4, HLNoAtLngt=1000),
    record("CA", 1, CANoAtLngt=3),
    record("CA", 1, AgeRings=1),
    record("CA", 4, LngtClass=60, AgeRings=9, Maturity=63),
]
TEXT = exchange_text(SURVEY)
NEWER = {
    "RecordType": "RecordHeader",
    "Ship": "Platform",
    "StNo": "StationName",
    "HaulNo": "HaulNumber",
    "HaulDur": "HaulDuration",
    "ShootLat": "ShootLatitude",
    "ShootLong": "ShootLongitude",
    "HaulVal": "HaulValidity",
    "SpecCode": "SpeciesCode",
    "SpecCodeType": "SpeciesCodeType",
    "ValidAphiaID": "AphiaID",
    "SubFactor": "SubsamplingFactor",
    "LngtCode": "LengthCode",
    "LngtClass": "LengthClass",
    "HLNoAtLngt": "NumberAtLength",
    "CANoAtLngt": "NumberAtLength",
    "AgeRings": "IndividualAge",
    "Maturity": "IndividualMaturity",
}


@pytest.fixture
def read(tmp_path):
    def run(*files, **keys):
        paths = [tmp_path / f"part{n}.csv" for n in range(len(files))]
        for path, content in zip(paths, files, strict=True):
            content = exchange_text(content) if isinstance(content, list) else content
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        source = {"exchange": list(map(str, paths))} if paths else {}
        return estimates(
            {"model": "hauls", "species": "Gadus morhua", "key": {"kind": "raw"}} | source | keys
        )

    return run


def assert_is_the_survey(found, catches):
    assert catches.total_cpue.values == pytest.approx([48, 10, 0])
    cell = found.sel(year=2015, quarter=1, rectangle="41F2")
    assert cell.cpue.values == pytest.approx(np.array([0, 12.5, 37.5, 0, 0, 0, 8]) / 3)
    assert float(cell.density.sum()) == pytest.approx((24 + 5) / 0.08 / 3)


def notes(found):
    return found.records.to_series().to_dict()


def test_subsamples_data_types_length_codes_and_empty_hauls_give_the_catch_an_hour(read):
    found, catches = read(TEXT)
    assert_is_the_survey(found, catches)
    assert notes(found)["hauls, left out: HaulVal is I"] == 1


def zipped(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("Exchange Data.csv", TEXT)
        archive.writestr("Disclaimer_Exchange Data.txt", "HaulNo and other words")
        archive.writestr("units.pdf", b"%PDF\0")
    return [(tmp_path / "a.zip").read_bytes()]


def apart(drop=None):
    rows = [{key: value for key, value in row.items() if key != drop} for row in SURVEY]
    parts = [
        [new for new, old in zip(rows, SURVEY, strict=True) if old["RecordType"] == k]
        for k in ["CA", "HL", "HH"]
    ]
    return [
        "\n".join([",".join(part[0]), *(",".join(map(str, row.values())) for row in part)]) for part in parts
    ]


def renamed():
    return "\n".join(
        ",".join(NEWER.get(cell, cell) for cell in line.split(",")) for line in TEXT.splitlines()
    )


FORMS = {
    "zipped": zipped,
    "gzipped": lambda _: [gzip.compress(TEXT.encode())],
    "separate tables": lambda _: apart(),
    "no record type": lambda _: apart("RecordType"),
    "no valid code": lambda _: apart("ValidAphiaID"),
    "newer names": lambda _: [renamed()],
    "downloaded twice": lambda _: [TEXT, TEXT],
    "from a spreadsheet": lambda _: [
        TEXT.replace(",", ";").replace("56.2;2.5", "56,2;2,5").replace("\n", "\r\n").encode("utf-16")
    ],
    "from R": lambda _: [
        "\n".join('"' + '","'.join(line.split(",")) + '"' for line in TEXT.split()).replace("-9", "NA")
    ],
    "thousands marked": lambda _: [TEXT.replace(",4000,", ',"4,000",')],
    "thousands marked, with decimal commas": lambda _: [
        TEXT.replace(",", ";").replace("56.2;2.5", "56,2;2,5").replace("4000", "4.000")
    ],
    "padded": lambda _: [TEXT.replace(",", "  , ")],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_download_gives_the_same_catch(form, read, tmp_path):
    assert_is_the_survey(*read(*FORMS[form](tmp_path)))


@pytest.mark.parametrize("name", ["cod", " gadus  MORHUA", 126436, "164712"])
def test_a_species_is_found_by_name_or_code_in_records_of_either_code(name, read):
    older = [row | {"SpecCodeType": "T", "SpecCode": 164712, "ValidAphiaID": -9} for row in SURVEY[4:6]]
    assert_is_the_survey(*read([*SURVEY[:4], *older, *SURVEY[6:]], species=name))


def test_the_records_own_scientific_names_are_used(read):
    rows = [record("HH", 1), record("HL", 1, SpecCode=7, ValidAphiaID=7, ScientificName_WoRMS="Zeus faber")]
    found, catches = read(rows, species="Zeus faber")
    assert catches.total_cpue.values == pytest.approx([2])
    assert found.ssb.isnull().all() and found.cpue.isnull().all()


@pytest.mark.parametrize(
    ("haul", "catch", "why"),
    [
        (
            {},
            {"SpecVal": 4, "LngtClass": -9, "HLNoAtLngt": -9, "TotalNo": 210},
            "record is invalid or has no",
        ),
        ({}, {"SpecVal": 0}, "record is invalid or has no"),
        ({"StdSpecRecCode": 0}, None, "StdSpecRecCode is 0"),
        ({"DataType": -9}, {}, "DataType is missing"),
        ({"HaulDur": -9}, {}, "no duration"),
        ({"ShootLat": -9}, {}, "no position"),
        ({"Year": 2016}, None, "no HL records in their quarter"),
    ],
)
def test_a_haul_whose_catch_is_unknown_is_not_taken_for_an_empty_one(haul, catch, why, read):
    added = [record("HH", 5, **haul), *([] if catch is None else [record("HL", 5, **catch)])]
    found, catches = read(SURVEY + added)
    assert_is_the_survey(found, catches)
    assert [count for note, count in notes(found).items() if why in note] == [1]


def test_cod_in_the_gov_trawl_have_the_papers_catchability_and_in_another_gear_none(read):
    assert float(read(TEXT)[0].catchability[10]) == pytest.approx(0.0714, abs=1e-4)
    with pytest.warns(RunWarning, match="Catchability is taken as 1"):
        assert (read(TEXT.replace("GOV", "TVL"))[0].catchability == 1).all()


def test_a_longitude_of_nine_west_is_not_missing(read):
    rows = [record("HH", 1, ShootLong="-9.0000", StatRec="41E1"), record("HL", 1)]
    assert read(rows)[1].lon.values.tolist() == [-9]


def test_missing_wing_spread_follows_log_depth_and_distance_follows_speed(read):
    rows = [record("HH", n, Depth=10 * n, WingSpread=6 + 3 * np.log(10 * n)) for n in range(2, 14)]
    rows += [record("HH", 99, Depth=55, WingSpread=-9, Distance=-9, GroundSpeed=3.5), record("HL", 2)]
    haul = read(rows)[1].isel(haul=-1)
    assert float(haul.swept_area) == pytest.approx((6 + 3 * np.log(55)) * 3.5 * 1852 / 2 / 1e6)
    assert haul.is_imputed


def test_a_raw_key_fills_its_gaps_by_the_rules_of_ices(read):
    lengths = {12: 1, 33: 2, 40: None, 48: 4, 95: 6}  # 40 cm is as near to 30 as to 50
    rows = [record("HH", n) for n in lengths] + [record("HL", n, LngtClass=n) for n in lengths]
    rows += [record("CA", 12), record("CA", 12, LngtClass=50, AgeRings=4)]
    expected = [2 * np.eye(7)[age] if age else np.eye(7)[2] + np.eye(7)[4] for age in lengths.values()]
    assert read(rows)[1].cpue.values == pytest.approx(np.array(expected))


def test_a_thin_raw_key_borrows_from_its_neighbours_alone(read):
    places = {1: (57.2, 11.5), 2: (58.2, 10.5), 3: (60.2, 1.5)}  # roundfish areas 9, 8 and 1
    rows = [record("HH", n, ShootLat=lat, ShootLong=lon) for n, (lat, lon) in places.items()]
    rows += [record("HL", 1), *(record("CA", n, AgeRings=n, CANoAtLngt=10 * n) for n in places)]
    assert read(rows)[1].cpue[0].values == pytest.approx([0, 2 / 3, 4 / 3, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([record("HL", 77)], "no HH record has their haul"),
        ([record("CA", 1, Maturity="R9")], "R9"),
        ([record("HH", 5, StatRec="44F0")], "outside their StatRec"),
        ([record("HH", 5, Gear="H18")], "GOV, H18 are averaged"),
        ([record("HH", 5, Distance=4)], "under half or over twice"),
        ([record("HL", 1, SubFactor=-9)], "no SubFactor"),
    ],
)
def test_doubtful_records_are_named(rows, words, read):
    with pytest.warns(RunWarning, match=words):
        read(SURVEY + rows)


@pytest.mark.parametrize(
    ("files", "keys", "words"),
    [
        ([TEXT[:-30]], {}, r"line 15: there are \d+ values under 20 headings"),
        ([TEXT.replace(",56.2,", ",56.2N,", 1)], {}, 'line 2: ShootLat: "56.2N" is not a number'),
        ([TEXT.replace("SubFactor", "Other")], {}, "no column SubFactor or SubsamplingFactor"),
        ([[*SURVEY, record("HL", 1, LngtCode=7)]], {}, 'LngtCode "7"'),
        ([SURVEY, [record("HH", 1, HaulDur=20)]], {}, "different HH records"),
        ([[SURVEY[0], *SURVEY]], {}, "line 3: the haul .* is listed twice"),
        ([TEXT, TEXT.replace(",4,5\n", ",4,6\n")], {}, "different HL records"),
        ([SURVEY[:4]], {}, "no HL records"),
        (["year,cpue\n2015,3\n"], {}, "holds no DATRAS exchange records"),
        ([b"PK\x03\x04cut off"], {}, "cannot be unpacked"),
        ([TEXT.replace(",4000,20,", ",4000,-9,")], {}, "Set gear.wing_spread"),
        ([TEXT], {"species": "Gadus morhu"}, 'Did you mean "Gadus morhua"'),
        ([TEXT], {"species": "saithe"}, "No Pollachius virens was measured"),
        ([TEXT], {"quarter": 3}, "the hauls are of quarter 1"),
        ([TEXT], {"select": {"years": [1990, 1999]}}, "None of the 4 hauls"),
    ],
)
def test_bad_records_are_refused_with_their_cause(files, keys, words, read):
    with pytest.raises(InputError, match=words):
        read(*files, **keys)


@pytest.fixture
def plain(tmp_path):
    def tables(lon=2.5, extra=""):
        texts = {
            "hauls": "haul,date,lon,lat,minutes,distance (km),wing_spread,valid\n"
            + "".join(
                f"{n},2015-02-10,{lon},56.2,30,4,20,{'no' if n == 4 else 'yes'}\n" for n in range(1, 5)
            ),
            "lengths": "haul,species,length (mm),number,raising_factor\n1,cod,300,5,4\n1,cod,605,4,\n"
            f"2,Gadus morhua,305,5,\n3,haddock,300,99,\n4,cod,300,1000,\n{extra}",
            "ages": "haul,length,age,mature,number\n1,30,2,no,3\n1,30,1,no,1\n4,60,9,yes,1\n",
        }
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return {name: str(tmp_path / f"{name}.csv") for name in texts}

    return tables


def test_plain_tables_give_what_the_exchange_file_does(read, plain):
    assert_is_the_survey(*read(tables=plain()))
    assert_is_the_survey(*read(tables=plain(extra="3.0,cod,300,0,\n")))
    with pytest.warns(RunWarning, match='"Gadus morhau" is taken for another species'):
        read(tables=plain(extra="3,Gadus morhau,300,1,\n"))
    with pytest.raises(InputError, match='row 7: the haul "9" is not in'):
        read(tables=plain(extra="9,cod,300,1,\n"))


def test_a_survey_of_another_sea_takes_its_habitat_from_a_table(read, plain, tmp_path):
    with pytest.warns(RunWarning, match="beyond the bundled seabed"):
        read(tables=plain(-165.5))
    (tmp_path / "habitat.csv").write_text("lon,lat,habitat_area\n-165.5,56.25,1000\n")
    found, _ = read(
        tables=plain(-165.5), grid={"habitat": str(tmp_path / "habitat.csv")}, gear={"catchability": 0.5}
    )
    assert found.rectangle.values.tolist() == ["56.25N 165.5W"]
    assert float(found.numbers.sum()) == pytest.approx(1000 * 29 / 0.08 / 3 / 0.5)
