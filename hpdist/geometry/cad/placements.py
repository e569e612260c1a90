"""The placements of parts that Open CASCADE would not follow."""

import numpy as np

from hpdist.errors import InputError
from hpdist.geometry.cad.entities import Entities


def refuse_unheeded(entities: Entities) -> None:
    """It passes over an operator's second axis, and so a mirror, and inverts its scale."""
    for number in entities.of_the_body.intersection(
        entities.named("CARTESIAN_TRANSFORMATION_OPERATOR_3D")
    ):
        first, second, _, scale, third = entities.arguments(number)[-5:]
        axes = np.eye(3)
        for row, word in zip(axes, (first, second, third), strict=True):
            if word.startswith("#"):
                row[:] = [float(part) for part in entities.arguments(int(word[1:]))[-3:]]
        mirrored = second.startswith("#") and np.linalg.det(axes) < 0
        if mirrored or (scale != "$" and abs(float(scale) - 1) > 1e-9):
            copy = "its mirror image" if mirrored else "a scaled copy"
            raise InputError(
                f"entity #{number} places a part as {copy}, which cannot be read; export that "
                "part as a solid of its own"
            )
