"""The features of a GIS file, as they are stored."""

from __future__ import annotations

import json
import re
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ibm import limits
from ibm.errors import InputError, quoted, warn
from ibm.inputs.text import decode, read_text

WGS84 = "EPSG:4326"
WGS84_NAMES = re.compile(r"(CRS:?84|EPSG:[\d.]*:?4326)$", re.IGNORECASE)
LAYER_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".gml", ".fgb", ".tab")


@dataclass(frozen=True)
class Features:
    """Geometries (None where one is missing), their attributes by column, and their CRS if it is stated."""

    geometries: NDArray[np.object_]
    attributes: dict[str, list[Any]]
    crs: str | None


def read_features(path: Path) -> Features:
    """Read any vector format. GeoJSON is read directly, since GDAL and pandas take a second to load."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    features = _read_geojson(path) if path.suffix.lower() in (".geojson", ".json") else None
    return features or _read_with_gdal(path)


def _read_geojson(path: Path) -> Features | None:
    text = read_text(path)
    limits.require_within(text.count('"geometry"'), limits.AREAS, "features", path, "Merge or drop some.")
    try:
        document = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg}). Export it again.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be GeoJSON. Export it again.") from None
    match document:
        case {"type": "FeatureCollection", "features": list(features)}:
            pass
        case {"type": "Feature"}:
            features = [document]
        case {"type": "Polygon" | "MultiPolygon" | "GeometryCollection"}:
            features = [{"geometry": document}]
        case _:
            return None  # perhaps TopoJSON or Esri's JSON
    geometries = np.full(len(features), None, dtype=object)
    properties = []
    for index, feature in enumerate(features):
        try:
            geometries[index] = _geometry(feature["geometry"])
            identity = {"id": feature["id"]} if "id" in feature else {}
            properties.append({**identity, **(feature.get("properties") or {})})
        except (KeyError, TypeError, ValueError, AttributeError, IndexError, shapely.errors.ShapelyError):
            raise InputError(
                f"{path}, feature {index + 1}: not a GeoJSON feature with rings of [longitude, latitude] "
                "pairs. Mend it in a GIS, or delete it."
            ) from None
    columns = dict.fromkeys(key for row in properties for key in row)
    attributes = {key: [row.get(key) for row in properties] for key in columns}
    return Features(geometries, attributes, _geojson_crs(document.get("crs")))


def _geometry(geometry: dict[str, Any] | None) -> shapely.Geometry | None:
    with np.errstate(invalid="ignore"):
        return shapely.geometry.shape(geometry) if geometry else None


def _geojson_crs(member: Any) -> str:
    match member:
        case None:
            return WGS84
        case {"properties": {"name": name}}:
            return WGS84 if WGS84_NAMES.search(str(name)) else str(name)
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    return str(member)


def _read_with_gdal(path: Path) -> Features:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if path.suffix.lower() == ".shp":
        for suffix in (".shx", ".dbf"):
            if not (path.with_suffix(suffix).exists() or path.with_suffix(suffix.upper()).exists()):
                raise InputError(f"{path}: a shapefile needs its {suffix} file. Copy that beside it.")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            found = [(source, *layer) for source in _sources(path) for layer in pyogrio.list_layers(source)]
            layers = [
                (source, str(name))
                for source, name, kind in found
                if kind and not re.search("Point|Line", kind)
            ]
            source, layer = _only_layer(path, layers)
            count = pyogrio.read_info(source, layer=layer, force_feature_count=True)["features"]
            limits.require_within(count, limits.AREAS, "features", path, "Merge or drop some.")
            encoding = (
                "ISO-8859-1" if _lacks_code_page(path, source, layer) else None
            )  # the bytes as they are
            meta, _, stored, fields = pyogrio.raw.read(source, layer=layer, force_2d=True, encoding=encoding)
            geometries = shapely.from_wkb(stored, on_invalid="fix")
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, UnicodeError, shapely.errors.ShapelyError):
        raise InputError(
            f"{path} cannot be read as polygons. Give a whole GeoJSON, GeoPackage or (zipped) shapefile."
        ) from None
    for remark in dict.fromkeys(str(r.message) for r in remarks if r.category is RuntimeWarning):
        warn(f"{path}: {remark}")
    attributes = {str(name): field.tolist() for name, field in zip(meta["fields"], fields, strict=True)}
    if len(found) > 1:
        others = [str(name) for other, name, _ in found if (other, name) != (source, layer)]
        warn(f"{path}: no use is made of the layers {quoted(others)}, which hold no polygons.")
    return Features(geometries, _decoded(attributes, path) if encoding else attributes, meta["crs"])


def _lacks_code_page(path: Path, source: str, layer: str) -> bool:
    """Whether this is a shapefile with no .cpg, and no code page in the header of its .dbf."""
    if source.startswith("/vsizip/"):
        member: Any = zipfile.Path(path, source.removeprefix(f"/vsizip/{path.resolve()}/"))
        folder = member.parent
    else:
        folder = path if path.is_dir() else path.parent
    parts = {file.name.lower(): file for file in folder.iterdir()}
    is_shapefile = (source.lower().endswith(".shp") or path.is_dir()) and f"{layer.lower()}.dbf" in parts
    if not is_shapefile or f"{layer.lower()}.cpg" in parts:
        return False
    with parts[f"{layer.lower()}.dbf"].open("rb") as table:
        return table.read(30)[29:] in (b"\0", b"\x57")  # none, or "whatever this computer uses"


def _decoded(attributes: dict[str, list[Any]], path: Path) -> dict[str, list[Any]]:
    """Text that was read byte by byte, in the encoding that all of it together shows."""
    texts = {
        *attributes,
        *(value for values in attributes.values() for value in values if isinstance(value, str)),
    }
    raw = sorted(text for text in texts if not text.isascii())
    if not raw:
        return attributes
    joined = "\x1f".join(raw).encode("latin-1")
    meant = dict(zip(raw, decode(joined, f"{path}, which has no .cpg file,").split("\x1f"), strict=True))
    return {
        meant.get(name, name): [
            meant.get(value, value) if isinstance(value, str) else value for value in values
        ]
        for name, values in attributes.items()
    }


def _sources(path: Path) -> list[str]:
    """What GDAL should open. It does not look into the folders of a zip file by itself."""
    if path.suffix.lower() != ".zip":
        is_shapefile = path.suffix.lower() == ".shp"
        files = path.iterdir() if path.is_dir() else [path, path.with_suffix(".dbf")][: 1 + is_shapefile]
        size = sum(file.stat().st_size for file in files if file.is_file())
        limits.require_within(size, limits.FILE_BYTES, "bytes", path, "Simplify the shapes.")
        return [str(path)]
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    limits.require_within(size, limits.FILE_BYTES, "bytes, unpacked,", path, "Simplify the shapes.")
    inside = [name for name in names if name.lower().endswith(LAYER_SUFFIXES)]
    return [f"/vsizip/{path.resolve()}/{name}" for name in inside] or [str(path)]


def _only_layer(path: Path, layers: list[tuple[str, str]]) -> tuple[str, str]:
    if not layers:
        raise InputError(f"{path} holds no polygons. Give points as a table of name, lon and lat.")
    if len(layers) > 1:
        names = ", ".join(name for _, name in layers)
        raise InputError(f"{path} holds several layers of polygons ({names}). Export the one you mean.")
    return layers[0]
