"""Where each thing lies in a result file. docs/result-format.md is the same in words."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from hpdist.arrays import AXES, Array, in_space
from hpdist.method import DIAGNOSTICS, Skin, Solution
from hpdist.physics.elasticity import PRINCIPAL
from hpdist.results.checksums import store
from hpdist.results.hdf5 import h5py

FORMAT = "hpdist"
FORMAT_VERSION = 4


def node_fields(solution: Solution) -> dict[str, Array]:
    """Every column of `/fields`."""
    return in_order(solution.fields | solution.diagnostics(), list(solution.fields))


def in_order(columns: Mapping[str, Array], physical: list[str]) -> dict[str, Array]:
    """The physical fields, the diagnostics, and last the principal stresses."""
    names = [name for name in physical if name not in PRINCIPAL] + list(DIAGNOSTICS)
    return {name: columns[name] for name in [*names, *PRINCIPAL] if name in columns}


def leading_field(names: list[str]) -> str:
    """The one that a viewer should show first."""
    return next((name for name in ("von_mises", "value", "value_0") if name in names), names[0])


def composite_names(fields: Mapping[str, Array]) -> list[str]:
    """The vectors and tensors that these columns make up."""
    firsts = {"displacement": "displacement_x", "gradient": "gradient_x", "stress": "stress_xx"}
    return [name for name, first in firsts.items() if first in fields]


def columns_of(name: str) -> list[str]:
    """The fields in a vector's three columns, or the stress's nine. A 2D body lacks some."""
    tails = ["".join(sorted(a + b)) for a in AXES for b in AXES] if name == "stress" else list(AXES)
    return [f"{name}_{tail}" for tail in tails]


def composite(name: str, fields: Mapping[str, Array]) -> Array:
    """A vector as (N, 3) or the stress as (N, 9), which is how viewers want them."""
    zero = np.zeros(len(fields[columns_of(name)[0]]))
    return np.column_stack([fields.get(column, zero) for column in columns_of(name)])


def composites(fields: Mapping[str, Array]) -> dict[str, Array]:
    """All of them."""
    return {name: composite(name, fields) for name in composite_names(fields)}


def link_composites(group: Any) -> None:
    """As virtual datasets, which take no room, beside the `fields` of a file or its surface."""
    fields = group["fields"]
    for name in composite_names(fields):
        columns = columns_of(name)
        first = fields[columns[0]]
        view = h5py.VirtualLayout((len(first), len(columns)), first.dtype)
        for index, column in enumerate(columns):
            if column in fields and len(first):
                view[:, index] = h5py.VirtualSource(".", fields[column].name, first.shape)
        group.require_group("composites").create_virtual_dataset(name, view, fillvalue=0)


def _within(group: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {f"{group}/{name}": values for name, values in arrays.items()}


def _for_viewers(fields: Mapping[str, Array]) -> dict[str, Array]:
    return {
        name: values.astype(np.int32 if name == "order" else np.float32)
        for name, values in fields.items()
    }


def contents(solution: Solution, surface: Skin | None) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header, and this rank's rows of every dataset written together. Collective."""
    own, state = solution.state()
    header = {"method": solution.method, "unknowns": solution.unknowns}
    fields = {} if solution.evaluated and surface is not None else node_fields(solution)
    shown = _for_viewers if solution.evaluated else dict
    rows = {"points": solution.points, **_within("fields", shown(fields)), **state}
    if surface is not None:
        team, count = solution.team, len(surface.points)
        index = np.int32 if team.sum(count) < 2**31 else np.int64
        rows["surface/points"] = in_space(surface.points)
        rows["surface/triangles"] = (team.offset(count) + surface.triangles).astype(index)
        rows |= _within("surface/fields", shown(surface.fields))
    return header | {"fields": list(solution.fields), **own}, rows


def state_groups(file: Any) -> dict[str, Any]:
    """By name, the groups that are laid out as the file's root is. The default state's is that."""
    header = json.loads(file["header"][()])
    return {name: file[place] for name, place in header.get("states", {"": "/"}).items()}


def store_shape(group: Any, description: dict[str, Any]) -> None:
    """A shape's description as JSON, in which each array is the name of a dataset beside it."""

    def set_aside(array: Array) -> dict[str, str]:
        name = f"array{len(group)}"
        small = array.dtype == np.int64 and np.abs(array).max(initial=0) < 2**31
        store(group, name, array.astype(np.int32) if small else array)
        return {"dataset": name}

    store(group, "description", json.dumps(description, default=set_aside))


def load_shape(group: Any) -> dict[str, Any]:
    """The inverse of `store_shape`."""

    def fetch(item: dict[str, Any]) -> Any:
        if "dataset" not in item:
            return item
        array = group[item["dataset"]][()]
        return array.astype(np.int64) if array.dtype == np.int32 else array

    return dict(json.loads(group["description"][()], object_hook=fetch))
