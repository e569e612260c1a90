"""Where each thing lies in a result file. docs/result-format.md is the same in words."""

import json
from typing import Any

import numpy as np

from hpdist.arrays import AXES, Array, in_space
from hpdist.collocation.solution import Solution

FORMAT = "hpdist"
FORMAT_VERSION = 1

# Record field or measure: dataset.
NODE_DATASETS = {
    "point": "points",
    "spacing": "fields/spacing",
    "order": "fields/order",
    **{name: f"state/{name}" for name in ("normal", "hub", "offset", "gap", "condition")},
}
MEASURE_DATASETS = {
    "indicator": "fields/indicator",
    "estimated_error": "fields/estimated_error",
    "influence": "state/influence",
    "residual": "state/residual",
    "coarse_residual": "state/coarse_residual",
}


def node_fields(solution: Solution) -> dict[str, Array]:
    """Every column of `/fields`: the physical ones first."""
    return {
        **solution.fields,
        "spacing": solution.nodes["spacing"],
        "order": solution.nodes["order"],
        "indicator": solution.measures["indicator"],
        "estimated_error": solution.measures["estimated_error"],
    }


def composites(fields: dict[str, Array]) -> dict[str, Array]:
    """Vectors as (N, 3) and the stress as (N, 9), which is how viewers want them."""
    found = {
        stem: in_space(np.column_stack([fields[n] for a in AXES if (n := f"{stem}_{a}") in fields]))
        for stem in ("displacement", "gradient")
        if f"{stem}_x" in fields
    }
    if "stress_xx" in fields:
        zero = np.zeros(len(fields["stress_xx"]))
        names = ["stress_" + "".join(sorted(a + b)) for a in AXES for b in AXES]
        found["stress"] = np.column_stack([fields.get(name, zero) for name in names])
    return found


def datasets(solution: Solution) -> dict[str, Array]:
    """This rank's rows of every dataset that has one row per node."""
    return {
        **{path: solution.nodes[name] for name, path in NODE_DATASETS.items()},
        **{path: solution.measures[name] for name, path in MEASURE_DATASETS.items()},
        **{f"fields/{name}": values for name, values in solution.fields.items()},
        **{f"composites/{name}": values for name, values in composites(solution.fields).items()},
    }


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
