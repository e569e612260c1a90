"""The small XML file through which ParaView and PyVista read a result file in place."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

import numpy as np

from hpdist.printable import printable
from hpdist.results.layout import leading_field

_KINDS = {(): "Scalar", (3,): "Vector", (9,): "Tensor"}
# The readers take a colon for the end of the file's name, and some stumble over a first letter
# that is not ASCII, which "./" hides.
_PLAIN_START = re.compile(r"[A-Za-z0-9_]")
_UNREADABLE = re.compile("[:|]")
# Under such a name the numbers go into the XML itself, for up to so many points.
_MOST_INLINE = 500_000


class Step(NamedTuple):
    """One state of a series."""

    name: str
    time: float
    group: Any


def series_of(summary: dict[str, Any], groups: dict[str, Any]) -> list[Step]:
    """A result's states as steps: at their times, or else at 1, 2, 3 and so on."""
    return [
        Step(name, state.get("time", number), groups[name])
        for number, (name, state) in enumerate(summary.get("states", {}).items(), 1)
        if name in groups
    ]


def describe_file(
    result: Path,
    title: str,
    file: Any,
    most_inline: int = _MOST_INLINE,
    series: Sequence[Step] = (),
) -> bytes:
    """The surface of the open `file`, or its points until it has one. `result` is its name."""
    root = ElementTree.Element("Xdmf", Version="2.0")
    parent = SubElement(root, "Domain")
    if series:
        kind = {"GridType": "Collection", "CollectionType": "Temporal"}
        parent = SubElement(parent, "Grid", kind, Name=_plain(title))
    for step in series or [Step(title, 0, file)]:
        grid = SubElement(parent, "Grid", Name=_plain(step.name), GridType="Uniform")
        SubElement(grid, "Time", Value=repr(step.time))
        group = step.group.get("surface", step.group)
        _describe_grid(grid, result, group, most_inline // max(len(series), 1))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _plain(name: str) -> str:
    return printable(name) or "hpdist"


def _describe_grid(grid: ElementTree.Element, result: Path, group: Any, most_inline: int) -> None:
    count = group["points"].shape[0]
    readable = printable(result.name) == result.name and not _UNREADABLE.search(result.name)
    inline = not readable and count <= most_inline
    source = result.name if _PLAIN_START.match(result.name) else f"./{result.name}"

    def add_data(parent: ElementTree.Element, dataset: Any) -> None:
        item = SubElement(
            parent,
            "DataItem",
            Format="XML" if inline else "HDF",
            Dimensions=" ".join(map(str, dataset.shape)),
            NumberType="Float" if np.issubdtype(dataset.dtype, np.floating) else "Int",
            Precision=str(dataset.dtype.itemsize),
        )
        if inline:
            item.text = " ".join(map(repr, dataset[()].ravel().tolist()))
        else:
            item.text = printable(f"{source}:{dataset.name}")

    geometry = SubElement(grid, "Geometry", GeometryType="XYZ"[: group["points"].shape[1]])
    add_data(geometry, group["points"])
    if "triangles" in group:
        size = str(len(group["triangles"]))
        topology = SubElement(grid, "Topology", TopologyType="Triangle", NumberOfElements=size)
        add_data(topology, group["triangles"])
    else:
        kind = {"TopologyType": "Polyvertex", "NodesPerElement": "1"}
        SubElement(grid, "Topology", kind, NumberOfElements=str(count))
    # Viewers colour by the first field, or by the one that is marked active.
    datasets = {**group["fields"], **group.get("composites", {})}
    first = leading_field(list(datasets))
    for field, dataset in {first: datasets[first], **datasets}.items():
        attribute = SubElement(
            grid,
            "Attribute",
            AttributeType=_KINDS[dataset.shape[1:]],
            Name=_plain(field),
            Center="Node",
        )
        if field == first:
            attribute.set("Active", "1")
        add_data(attribute, dataset)
