"""The small XML file through which ParaView reads a result file in place."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from hpdist.arrays import Array

_KINDS = {(): "Scalar", (3,): "Vector", (9,): "Tensor"}


def describe(result: Path, title: str, count: int, arrays: dict[str, Array]) -> bytes:
    """`arrays` gives each dataset's type and row shape. The result is named without its folder."""
    root = ElementTree.Element("Xdmf", Version="2.0")
    name = re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", title) or "hpdist"
    grid = ElementTree.SubElement(
        ElementTree.SubElement(root, "Domain"), "Grid", Name=name, GridType="Uniform"
    )

    def add_data(parent: ElementTree.Element, dataset: str, array: Array) -> None:
        ElementTree.SubElement(
            parent,
            "DataItem",
            Format="HDF",
            Dimensions=" ".join(map(str, (count, *array.shape[1:]))),
            NumberType="Float" if np.issubdtype(array.dtype, np.floating) else "Int",
            Precision=str(array.dtype.itemsize),
        ).text = f"{result.name}:/{dataset}"

    ElementTree.SubElement(
        grid,
        "Topology",
        TopologyType="Polyvertex",
        NumberOfElements=str(count),
        NodesPerElement="1",
    )
    geometry = ElementTree.SubElement(
        grid, "Geometry", GeometryType="XYZ"[: arrays["points"].shape[1]]
    )
    add_data(geometry, "points", arrays["points"])
    for dataset, array in arrays.items():
        group, _, field = dataset.partition("/")
        if group in ("fields", "composites"):
            kind = _KINDS[array.shape[1:]]
            add_data(
                ElementTree.SubElement(
                    grid, "Attribute", Name=field, AttributeType=kind, Center="Node"
                ),
                dataset,
                array,
            )
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"
