"""Which cells to refine, and whether by a higher order or by cutting."""

import copy

import numpy as np

from hpdist.arrays import Array
from hpdist.cells.body import Body
from hpdist.cells.cell import Cell
from hpdist.cells.cuts import Options, along_face, cut_all, halving, opened
from hpdist.cells.grading import aligned, rough_creases, toward_creases
from hpdist.parallel.team import Team

# Each refinement aims at this share of the tolerance, for each of the two kinds of error.
_AIM = 0.55
# It trusts its model for a gain of at most this in the error.
_BOLDEST = {2: 100.0, 3: 12.0}
# A round of cuts toward a crease divides the energy of the error by about this.
_GAIN_PER_ROUND, _MOST_ROUNDS = 5.0, {2: 7, 3: 3}
# One more order costs about as much as one cut, and does better below this decay.
_SMOOTH = 0.45
# A face is cut along if it covers this share of a cell's section.
_NOTABLE_FACE = 0.02
# Thresholds are taken from a ladder, so that cells with equal errors are treated alike.
_LADDER = 2.0 ** (-np.arange(200) / 3)


def excesses(team: Team, marks: Array, tolerance: float, dimension: int, caution: float) -> Array:
    """The factor by which the energy of each cell's error should fall. Collective.

    `caution` above 1 marks fewer cells.
    """
    shares, boldest = marks["share"], _BOLDEST[dimension]
    total, worst = team.sum(float(shares.sum())), team.largest(marks["local"])
    floor = max(total, worst) / boldest
    goal = max(_AIM * tolerance, floor)
    levels = goal * _LADDER
    # A marked cell is taken to come down to half the level, if the model is trusted that far.
    after = [
        np.where(shares > level, np.maximum(level / 2, shares / boldest**1.5), shares).sum()
        for level in levels
    ]
    level = (
        levels[np.argmax(np.append(team.sum(np.array(after))[:-1] <= goal, True))]
        if total > goal
        else np.inf
    )
    return np.maximum(shares / level, (marks["local"] / goal) ** 2) / caution


class Refiner:
    """`orders` are those allowed, ascending; no cell is cut below the length `finest`."""

    def __init__(self, body: Body, orders: Array, finest: float) -> None:
        self._body, self._orders, self._finest = body, orders, finest

    def refined(self, cell: Cell, mark: Array, excess: float) -> list[Cell]:
        """What takes the cell's place. The cell itself is not changed."""
        if excess <= 1:
            return [cell]
        body, d = self._body, cell.dimension
        bends = mark["bends"][:d, :d]
        rough = len(rough_creases(body, cell)) > 0
        order = self._higher(cell.order, float(mark["decay"]), excess)
        pieces = [cell]
        if rough and mark["decay"] > _SMOOTH / 3:
            rounds = int(
                np.clip(np.ceil(np.log(excess) / np.log(_GAIN_PER_ROUND)), 1, _MOST_ROUNDS[d])
            )
            pieces = self._graded(cell, bends, rounds)
        elif order == cell.order or mark["decay"] > _SMOOTH:
            pieces = cut_all(body, cell, self._halvings(cell, bends, excess).values())
        if len(pieces) > 1:
            return [piece for whole in pieces for piece in opened(body, whole)]
        raised = copy.copy(cell)
        raised.order, raised.memory = order, dict(cell.memory)
        return [raised if order != cell.order else cell]

    def _higher(self, order: int, decay: float, excess: float) -> int:
        """The lowest allowed order that should do, at most two steps up."""
        steps = np.log(excess) / (-2 * np.log(np.clip(decay, 0.02, 0.9)))
        higher = self._orders[self._orders > order][: 4 - self._body.dimension]
        return (
            int(higher[min(np.searchsorted(higher, order + steps), len(higher) - 1)])
            if len(higher)
            else order
        )

    def _weights(self, cell: Cell, bends: Array) -> Array:
        """Each axis's part in the error, relative to the largest; 0 if it is too short to cut."""
        axes, half = cell.frame.axes, cell.frame.half
        weights = ((axes @ bends) * axes).sum(axis=1) * half**2
        weights = weights / weights.max() if weights.max() > 0 else half / half.max()
        return weights * (half >= self._finest)

    def _halvings(self, cell: Cell, bends: Array, excess: float) -> dict[int, Options]:
        """Across the axes that matter: the more is asked for, the more do."""
        weights = self._weights(cell, bends)
        axes = np.flatnonzero(weights > max(0.7 / excess**0.5, 0.13) * weights.max())
        return {axis: halving(cell, axis) for axis in axes.tolist()}

    def _graded(self, cell: Cell, bends: Array | None, rounds: int) -> list[Cell]:
        body = self._body
        rows = rough_creases(body, cell)
        if not rounds or not len(rows) or cell.frame.half.max() < self._finest:
            return [cell]
        if (options := along_face(body, cell, _NOTABLE_FACE)) and len(
            pieces := cut_all(body, cell, [options])
        ) > 1:
            return [piece for whole in pieces for piece in self._faced(whole, rounds)]
        turned = aligned(body, cell, rows)
        cuts = toward_creases(body, turned, rows)
        if bends is not None:
            cuts = self._halvings(turned, bends, 1.0) | cuts
        allowed = [
            options for axis, options in cuts.items() if turned.frame.half[axis] >= self._finest
        ]
        pieces = cut_all(body, turned, allowed)
        if len(pieces) == 1:
            return [cell]
        return [piece for whole in pieces for piece in self._graded(whole, None, rounds - 1)]

    def _faced(self, cell: Cell, rounds: int) -> list[Cell]:
        """Cutting along all the faces of a corner counts as one round."""
        pieces = cut_all(self._body, cell, [along_face(self._body, cell, 4 * _NOTABLE_FACE)])
        if len(pieces) == 1:
            return self._graded(cell, None, rounds - 1)
        return [piece for whole in pieces for piece in self._faced(whole, rounds)]
