"""How the service describes itself: WADL, lists of names, and its part of the OpenAPI document."""

from collections.abc import Iterable
from functools import cache
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from quakecast.api.fdsn.parameters import ALIASES, Parameters
from quakecast.core.arrays import Json

XML, TEXT = "application/xml", "text/plain"
_TYPES = {"number": "xs:double", "integer": "xs:int", "boolean": "xs:boolean"}
_TIMES = ("starttime", "endtime", "updatedafter")
_RESOURCES = {
    "query": (XML, TEXT),
    "count": (TEXT,),
    "catalogs": (XML,),
    "contributors": (XML,),
    "version": (TEXT,),
    "application.wadl": (XML,),
}


@cache
def _schemas() -> dict[str, Json]:
    """Return each parameter's schema without its null, which a query string cannot hold."""
    schemas = {}
    for name, whole in Parameters.model_json_schema()["properties"].items():
        kept = {key: whole[key] for key in whole.keys() - {"anyOf", "title"}}
        schema = ({"type": "string"} if name in _TIMES else whole.get("anyOf", [{}])[0]) | kept
        schemas[name] = {key: schema[key] for key in sorted(schema) if schema[key] is not None}
    return schemas


def openapi_parameters() -> Json:
    """Return the parameters for a route's `openapi_extra`."""
    described = [(name, name, schema["description"]) for name, schema in _schemas().items()]
    described += [(short, name, f"Short for {name}.") for short, name in ALIASES.items()]
    return {
        "parameters": [
            {"name": spelling, "in": "query", "description": description}
            | {"schema": {k: v for k, v in _schemas()[name].items() if k != "description"}}
            for spelling, name, description in described
        ]
    }


def wadl(base_url: str) -> bytes:
    """Return the service's description. ObsPy sends no parameter that is not listed here."""
    namespaces = {
        "xmlns": "http://wadl.dev.java.net/2009/02",
        "xmlns:xs": "http://www.w3.org/2001/XMLSchema",
    }
    root = Element("application", namespaces)
    resources = SubElement(root, "resources", base=base_url)
    for path, media_types in _RESOURCES.items():
        resource = SubElement(resources, "resource", path=path)
        method = SubElement(resource, "method", name="GET", id=path)
        if path in ("query", "count"):
            SubElement(method, "request").extend(map(_param, _schemas()))
        response = SubElement(method, "response", status="200")
        for media_type in media_types:
            SubElement(response, "representation", mediaType=media_type)
    return _document(root)


def _param(name: str) -> Element:
    schema = _schemas()[name]
    kind = "xs:dateTime" if name in _TIMES else _TYPES.get(schema["type"], "xs:string")
    param = Element("param", name=name, style="query", type=kind)
    if "default" in schema:
        param.set("default", str(schema["default"]).lower())
    SubElement(param, "doc", title=schema["description"])
    for option in schema.get("enum", ()):
        SubElement(param, "option", value=option)
    return param


def listing(tag: str, names: Iterable[str]) -> bytes:
    """Return names as `<Catalogs><Catalog>` or the like."""
    root = Element(f"{tag}s")
    for name in names:
        SubElement(root, tag).text = name
    return _document(root)


def _document(root: Element) -> bytes:
    indent(root)
    document: bytes = tostring(root, encoding="UTF-8", xml_declaration=True)
    return document + b"\n"
