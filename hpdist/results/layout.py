"""Where each thing lies in a result file. docs/result-format.md is the same in words."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from hpdist.arrays import AXES, Array, in_space
from hpdist.method import DIAGNOSTICS, Skin, Solution
from hpdist.physics.elasticity import PRINCIPAL

FORMAT = "hpdist"
FORMAT_VERSION = 2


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


def composite(name: str, fields: Mapping[str, Array]) -> Array:
    """A vector as (N, 3) or the stress as (N, 9), which is how viewers want them."""
    tails = ["".join(sorted(a + b)) for a in AXES for b in AXES] if name == "stress" else list(AXES)
    zero = np.zeros(len(fields[f"{name}_{tails[0]}"]))
    return np.column_stack([fields.get(f"{name}_{tail}", zero) for tail in tails])


def composites(fields: Mapping[str, Array]) -> dict[str, Array]:
    """All of them."""
    return {name: composite(name, fields) for name in composite_names(fields)}


def _with_composites(group: str, fields: dict[str, Array]) -> dict[str, Array]:
    return {f"{group}fields/{name}": values for name, values in fields.items()} | {
        f"{group}composites/{name}": values for name, values in composites(fields).items()
    }


def datasets(solution: Solution) -> dict[str, Array]:
    """This rank's rows of every dataset of a checkpoint. Collective."""
    return contents(solution, None)[1]


def contents(solution: Solution, surface: Skin | None) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header, and this rank's rows of every dataset written together. Collective."""
    own, state = solution.state()
    header = {"method": solution.method, "unknowns": solution.unknowns}
    rows = {"points": solution.points, **_with_composites("", node_fields(solution)), **state}
    if surface is not None:
        rows["surface/points"] = in_space(surface.points)
        first = solution.team.offset(len(surface.points))
        rows["surface/triangles"] = first + surface.triangles.astype(np.int64)
        rows |= _with_composites("surface/", surface.fields)
    return header | {"fields": list(solution.fields), **own}, rows


def store_shape(group: Any, description: dict[str, Any]) -> None:
    """A shape's description as JSON, in which each array is the name of a dataset beside it."""

    def set_aside(array: Array) -> dict[str, str]:
        name = f"array{len(group)}"
        group[name] = array
        return {"dataset": name}

    text = json.dumps(description, default=set_aside)
    group["description"] = text


def load_shape(group: Any) -> dict[str, Any]:
    """The inverse of `store_shape`."""
    return dict(
        json.loads(
            group["description"][()],
            object_hook=lambda item: group[item["dataset"]][()] if "dataset" in item else item,
        )
    )
