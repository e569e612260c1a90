"""A cell's ties as they are in one solve: which of their points are closed, and what they ask for.

With r for the other side's displacement less the cell's own, plus the `rest`, a tie holds P r at
zero as a face does: it adds P r ⊗ n to the gradient, and a penalty. A spring has the penalty alone.
"""

from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, length
from hpdist.cells.cutting.body import Body
from hpdist.cells.local.bridges import Bridge
from hpdist.cells.space.basis import Basis
from hpdist.cells.space.ties import Tie
from hpdist.model.pairs import Pair
from hpdist.physics.connections import BONDED, CONTACT
from hpdist.physics.terms.seat import SEAT
from hpdist.physics.terms.spring import Spring

# The penalty, in units of a face's.
PENALTY = 3.0
# A spring this many times as stiff as the penalty is as good as a bond, and would lock the cell.
STIFF_SPRING = 1e3
# A tie across a gap bears too little to matter if it is narrower than this share of the gap.
NARROW_BRIDGE = 1e-2
# In shear, such a tie is at most this many times as stiff as if its solid filled the gap.
STIFFEST_LINKS = 1e2
# A loose solid first rests on the points whose gap exceeds the least by this share of their reach.
FIRST_CLOSED = 5e-3


class Bond(NamedTuple):
    """One tie."""

    tie: Tie
    weights: Array  # (N, c, c) P times the area and the penalty; or the springs times the area
    lifted: Array  # (N, c, c) P where it is held; and zero where there are springs
    rest: Array  # (N, c)
    closed: Array | None = None  # of one that may open, whether each point is
    load: Array | None = None  # (N, c) forces on a rigid body
    applied: Array | None = None  # (N, c) the loads on the cell's own facets, as forces
    # (N, d) from the cell's facets, as far as the cell's material is taken to fill the gap.
    filled: Array | None = None
    firmness: float = 1.0  # the share of its penalty that it has; below 1 it is a mere spring
    bridge: Bridge | None = None  # of a bond across a gap

    @property
    def acting(self) -> tuple[Array, Array]:
        """`weights` and `lifted` at the points that are closed."""
        closed = 1.0 if self.closed is None else self.closed[:, None, None]
        return self.weights * closed, self.lifted * closed

    @property
    def stamp(self) -> tuple[bytes, float] | None:
        """What may change of its stiffness from one solve to the next."""
        return None if self.closed is None else (self.closed.tobytes(), self.firmness)

    def unloaded(self) -> "Bond":
        """Return it with the same stiffness, and nothing that it asks for."""
        return self._replace(rest=0 * self.rest, load=None, applied=None)

    def softened(self, firmness: float) -> "Bond":
        """Return it as springs that have that share of its penalty."""
        return self._replace(
            weights=firmness * self.weights, lifted=0 * self.lifted, firmness=firmness
        )


def bond_of(body: Body, basis: Basis, modulus: float, tie: Tie) -> Bond:
    """Return the bond of a tie on a cell whose first modulus is `modulus`."""
    penalties = PENALTY * modulus * basis.order**2 / basis.frame.widths(tie.normals)
    if tie.pair < 0:
        return _to_support(body, tie, penalties)
    bond = _to_solid(body, tie, penalties)
    return bond if tie.span is None else _yielding_in_shear(bond, modulus, penalties)


def _yielding_in_shear(bond: Bond, modulus: float, penalties: Array) -> Bond:
    """Return a bridge's bond with springs across its links, in the tiny cells at a singular rim.

    The penalty on the links' turn grows as (gap / width)², and would swamp such a cell's stiffness.
    """
    tie, gap = bond.tie, max(float(bond.tie.gaps.max()), 1e-300)
    assert tie.span is not None
    width, stiffness = 2 * tie.span.box.half[:-1].min(), STIFFEST_LINKS * modulus / gap
    if width >= NARROW_BRIDGE * gap or stiffness >= penalties.min():
        return bond
    along = _along_normals(tie)
    across = stiffness * length(tie.vectors)[:, None, None] * (np.eye(along.shape[1]) - along)
    return bond._replace(weights=bond.weights @ along + across, lifted=along)


def _to_support(body: Body, tie: Tie, penalties: Array) -> Bond:
    support = body.problem.conditions[tie.condition].tie
    assert support is not None
    if isinstance(support, Spring):
        return _sprung(tie, penalties, support.springs(tie.points, tie.normals))
    if support.tie == SEAT:
        seated = _holding(tie, penalties, _along_normals(tie))
        return seated._replace(closed=np.ones(len(tie.points), bool))
    return _holding(tie, penalties, _in_every_way(body, tie))


def _to_solid(body: Body, tie: Tie, penalties: Array) -> Bond:
    pair = body.boundary.joining[tie.pair]
    joint, across = body.problem.assembly.joints[pair.joint], tie.points - tie.spots
    if joint.conductance:
        conductances = np.full(len(across), joint.conductance)
        return _sprung(tie, penalties, [(conductances, _in_every_way(body, tie))])
    if joint.type == BONDED:
        return _holding(tie, penalties, _in_every_way(body, tie))._replace(filled=across)
    sliding = _holding(tie, penalties, _along_normals(tie))
    if joint.type != CONTACT:
        return sliding._replace(rest=-joint.interference * tie.normals, filled=across)
    gaps = tie.gaps[:, None] * tie.normals
    return sliding._replace(
        rest=gaps - joint.interference * tie.normals,
        closed=tie.gaps <= _first_closed(body, pair, joint.interference),
        filled=across - gaps,
    )


def _first_closed(body: Body, pair: Pair, interference: float) -> float:
    """The gap up to which contact starts closed: a solid that is held need not come to rest."""
    mechanisms, margin = body.mechanisms, FIRST_CLOSED * (pair.search.reach[1] - pair.gap)
    loose = mechanisms is None or mechanisms.loose[mechanisms.groups[list(pair.solids)]].any()
    if loose or pair.gap <= interference + margin:
        return pair.gap + max(interference, margin)
    return -np.inf


def _along_normals(tie: Tie) -> Array:
    return np.asarray(tie.normals[:, :, None] * tie.normals[:, None])


def _in_every_way(body: Body, tie: Tie) -> Array:
    return np.tile(np.eye(body.problem.components), (len(tie.points), 1, 1))


def _holding(tie: Tie, penalties: Array, projectors: Array) -> Bond:
    weights = (length(tie.vectors) * penalties)[:, None, None] * projectors
    return Bond(tie, weights, projectors, np.zeros(projectors.shape[:2]))


def _sprung(tie: Tie, penalties: Array, springs: list[tuple[Array, Array]]) -> Bond:
    """`springs` has pairs of an (N,) stiffness and the (N, c, c) projector that it acts along."""
    areas, (weights, held) = length(tie.vectors), np.zeros((2, *springs[0][1].shape))
    for stiffness, projectors in springs:
        stiff = stiffness > STIFF_SPRING * penalties
        weights += (areas * np.where(stiff, penalties, stiffness))[:, None, None] * projectors
        held += stiff[:, None, None] * projectors
    return Bond(tie, weights, held, np.zeros(held.shape[:2]))


def pressures(tie: Tie, stresses: Array) -> Array:
    """From the (N, d, d) stresses at its points."""
    return np.asarray(-np.einsum("nd,ndc,nc->n", tie.normals, stresses, tie.normals))
