"""QGIS styles as QML, and their place in a GeoPackage. Nothing here knows of EPCs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring  # nosec B405

import pandas as pd
import pyogrio
import shapely

from geokrig.colours import INK
from geokrig.files import paths
from geokrig.output.language import load_language
from geokrig.output.layers.tables import write_table
from geokrig.output.themes import NO_ESTIMATE, Classes

Codes = Mapping[str, Mapping[str, str]]  # the words for each field's values

_QGIS = "3.22.0"
_OUTLINE = {"outline_color": "255,255,255,210", "outline_width": "0.2"}
_POINT = (14, 1.2, 4)  # a point's size in metres, and its least and greatest in millimetres


@dataclass(frozen=True)
class Rule:
    """One rule of a QGIS renderer, which is one legend entry.

    Without a colour, it is drawn over the other rules: as translucent white with a dark outline if
    it has an `overlay`, else as a dot, or as a hollow diamond that shows at any scale.
    """

    name: str
    filter: str
    colour: str | None
    overlay: tuple[float, float] | None = None  # the white's opacity and the edge's weight, 0 to 1
    is_diamond: bool = False


@dataclass(frozen=True)
class Style:
    name: str
    description: str
    rules: Sequence[Rule]
    names: str | None = None  # the column to write on each shape


def quoted(column: str) -> str:
    return '"' + column.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def escaped(column: str) -> str:
    """Return an expression for a column's value, escaped for a map tip's HTML."""
    # A tip's expressions end at the first "%]", even inside a column's name.
    name = " || ']' || ".join(map(literal, column.split("]")))
    value = f"attribute({name})" if "]" in column else quoted(column)
    return f"replace(replace(to_string({value}), '&', '&amp;'), '<', '&lt;')"


def class_rules(
    classes: Classes, unit: str = "", language: str = "en", value: str | None = None
) -> list[Rule]:
    """Return a rule for each class, and a pale one for missing values.

    An expression for the `value` takes the place of the classes' column.
    """
    say = load_language(language)
    names = classes.names(say("numbers.decimal"), say("numbers.percent"))
    column = value or quoted(classes.column)
    lower = [[], *([f"{column} >= {edge!r}"] for edge in classes.breaks)]
    upper = [*([f"{column} < {edge!r}"] for edge in classes.breaks), []]
    rules = [
        Rule(f"{name} {unit}".strip(), " AND ".join(low + high), colour)
        for name, low, high, colour in zip(names, lower, upper, classes.colours, strict=True)
    ]
    return [*rules, Rule(say("map.no_estimate"), f"{column} IS NULL", NO_ESTIMATE)]


def save_styles(
    path: Path,
    layers: Mapping[str, Sequence[Style]],
    aliases: Mapping[str, Mapping[str, str]] | None = None,
    tips: Mapping[str, str] | None = None,
    codes: Mapping[str, Codes] | None = None,
) -> None:
    """Store the styles of a GeoPackage's layers, in one call. Each layer's first is its default."""
    rows = []
    for layer, styles in layers.items():
        with paths.readable(path) as plain:
            info = pyogrio.read_info(plain, layer=layer)
            points = _is_of_points(plain, layer, info["geometry_type"])
        known = (aliases or {}).get(layer, {})
        named = {field: known[field] for field in info["fields"] if field in known}
        tip, coded = (tips or {}).get(layer, ""), (codes or {}).get(layer, {})
        rows += [
            {
                "f_table_catalog": "",
                "f_table_schema": "",  # QGIS ignores a row where it is NULL
                "f_table_name": layer,
                "f_geometry_column": info["geometry_name"],
                "styleName": style.name,
                "styleQML": _vector_qml(style, points, named, tip, coded),
                "styleSLD": "",
                "useAsDefault": style is styles[0],
                "description": style.description,
                "owner": "",
                "ui": "",
                "update_time": pd.NaT,  # older QGIS warns about the times that newer GDAL writes
            }
            for style in styles
        ]
    write_table(path, pd.DataFrame(rows), "layer_styles")


def field_names(path: Path, layer: str) -> list[str]:
    """Return the names of the fields of a GeoPackage's layer: none if it has no such layer."""
    with paths.readable(path) as plain:
        if layer not in pyogrio.list_layers(plain)[:, 0]:
            return []
        return list(pyogrio.read_info(plain, layer=layer)["fields"])


def _is_of_points(path: Path, layer: str, declared: str | None) -> bool:
    if declared != "Unknown":
        return "Point" in (declared or "")
    sample = pyogrio.read_dataframe(path, layer=layer, columns=[], max_features=1000)
    return not (shapely.get_dimensions(sample.geometry.to_numpy()) == 2).any()


def _vector_qml(
    style: Style, points: bool, aliases: Mapping[str, str], tip: str, codes: Codes
) -> str:
    root = Element("qgis", version=_QGIS, styleCategories="Symbology|Fields|Forms|MapTips")
    if style.names is not None:
        _write_names(root, style.names)
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", symbollevels="0")
    listed, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")
    for number, rule in enumerate(style.rules):
        name = str(number)
        SubElement(listed, "rule", key=name, symbol=name, label=rule.name, filter=rule.filter)
        symbol = SubElement(symbols, "symbol", name=name, type="marker" if points else "fill")
        if rule.overlay is not None:
            _overlay(symbol, points, *rule.overlay)
        elif rule.colour is None:
            (_diamond if rule.is_diamond else _dot)(_at_centre(symbol, points))
            for layer in symbol:
                layer.set("pass", "3" if rule.is_diamond else "1")  # drawn after every fill
        elif points:
            _marker(symbol, rule.colour, *_POINT)
        else:
            fill = _layer(symbol, "SimpleFill", color=rule.colour, **_OUTLINE)
            _define(fill, outlineWidth=_scaled(0.6, 0.001, 0.3))  # fades out over a whole city
    listed = SubElement(root, "aliases")
    for field, alias in aliases.items():
        SubElement(listed, "alias", field=field, name=alias)
    _name_codes(root, codes)
    SubElement(root, "mapTip").text = tip
    SubElement(root, "layerGeometryType").text = "0" if points else "2"
    return tostring(root, encoding="unicode")


def _name_codes(root: Element, codes: Codes) -> None:
    """Have tables and forms show words in place of these fields' codes."""
    fields = SubElement(root, "fieldConfiguration")
    for field, words in codes.items():
        widget = SubElement(SubElement(fields, "field", name=field), "editWidget", type="ValueMap")
        options = SubElement(SubElement(widget, "config"), "Option", type="Map")
        listed = SubElement(options, "Option", name="map", type="List")
        for code, text in words.items():
            pair = SubElement(listed, "Option", type="Map")
            SubElement(pair, "Option", name=text, value=code, type="QString")


def _write_names(root: Element, column: str) -> None:
    root.attrib |= {
        "styleCategories": "Symbology|Labeling|Fields|Forms|MapTips",
        "labelsEnabled": "1",
    }
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    font = {"fontSize": "9", "fontWeight": "75", "textColor": INK, "textOpacity": "1"}
    text = SubElement(settings, "text-style", font, fieldName=column, isExpression="0")
    SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.8", bufferColor="255,255,255,255")
    SubElement(settings, "placement", placement="4")  # horizontal, inside the polygon
    SubElement(settings, "rendering", drawLabels="1")


def _overlay(symbol: Element, points: bool, opacity: float, edge: float) -> None:
    look = {"color": f"255,255,255,{round(255 * opacity)}", "outline_color": INK}
    look |= {"outline_style": "solid" if edge else "no", "outline_width": f"{0.4 * edge:g}"}
    if points:
        size = _scaled(*_POINT)
        overlay = _layer(symbol, "SimpleMarker", name="circle", size=str(_POINT[-1]), **look)
        _define(overlay, size=size, outlineWidth=f"{edge} * {size} / 7")
    else:
        overlay = _layer(symbol, "SimpleFill", **look)
        _define(overlay, outlineWidth=f"{edge} * {_scaled(1.2, 0.02, 0.5)}")
    overlay.set("pass", "2" if edge else "1")  # edges last, or a neighbour's white would fade them


def _at_centre(symbol: Element, points: bool) -> Element:
    """Return the symbol in which to put markers, one for each shape."""
    if points:
        return symbol
    centre = _layer(symbol, "CentroidFill", point_on_surface="1", point_on_all_parts="0")
    return SubElement(centre, "symbol", name=f"@{symbol.get('name')}@0", type="marker")


def _dot(symbol: Element) -> None:
    _marker(symbol, INK, metres=6, least=0.001, most=1.6)


def _diamond(symbol: Element) -> None:
    for colour, width in (("#ffffff", "0.6"), (INK, "0.25")):
        look = {"color": "0,0,0,0", "outline_color": colour, "outline_width": width}
        diamond = _layer(symbol, "SimpleMarker", name="diamond", size="3", **look)
        _define(diamond, size=_scaled(12, 1.6, 3))


def _marker(symbol: Element, colour: str, metres: float, least: float, most: float) -> None:
    disc = _layer(symbol, "SimpleMarker", name="circle", color=colour, size=str(most), **_OUTLINE)
    size = _scaled(metres, least, most)
    _define(disc, size=size, outlineWidth=f"min(0.2, {size} / 8)")


def _scaled(metres: float, least: float, most: float) -> str:
    """Return an expression for a length on the ground as millimetres on the map, within bounds.

    QGIS's own unit of metres would swamp a legend's icons.
    """
    return f"coalesce(clamp({least}, {1000 * metres} / @map_scale, {most}), {most})"


def _define(layer: Element, **expressions: str) -> None:
    defined = SubElement(SubElement(layer, "data_defined_properties"), "Option", type="Map")
    properties = SubElement(defined, "Option", name="properties", type="Map")
    for name, expression in expressions.items():
        option = SubElement(properties, "Option", name=name, type="Map")
        SubElement(option, "Option", name="active", value="true", type="bool")
        SubElement(option, "Option", name="expression", value=expression, type="QString")
        SubElement(option, "Option", name="type", value="3", type="int")


def _layer(symbol: Element, kind: str, **properties: str) -> Element:
    layer = SubElement(symbol, "layer", {"class": kind, "enabled": "1"})
    options = SubElement(layer, "Option", type="Map")
    for name, value in properties.items():
        SubElement(options, "Option", name=name, value=value, type="QString")
    return layer


def palette_qml(band: int, colours: Mapping[str, str]) -> str:
    """Return a raster style for a band whose values 1, 2, ... stand for the named colours."""
    root, renderer = _raster("paletted", band)
    palette = SubElement(renderer, "colorPalette")
    for value, (name, colour) in enumerate(colours.items(), start=1):
        SubElement(palette, "paletteEntry", value=str(value), label=name, color=colour, alpha="255")
    return tostring(root, encoding="unicode")


def classes_qml(band: int, classes: Classes) -> str:
    """Return a raster style for a band of measurements."""
    root, renderer = _raster("singlebandpseudocolor", band)
    ramp = SubElement(
        SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE"
    )
    tops = (*map(repr, classes.breaks), "inf")
    for top, name, colour in zip(tops, classes.names(), classes.colours, strict=True):
        SubElement(ramp, "item", value=top, label=name, color=colour, alpha="255")
    return tostring(root, encoding="unicode")


def _raster(kind: str, band: int) -> tuple[Element, Element]:
    root = Element("qgis", version=_QGIS, styleCategories="AllStyleCategories")
    pipe = SubElement(root, "pipe")
    renderer = SubElement(
        pipe, "rasterrenderer", type=kind, band=str(band), opacity="1", alphaBand="-1"
    )
    return root, renderer
