"""The form of a cell with ties. Its unknowns are u, û on its faces, and those it is tied to."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from hpdist.arrays import Array, length, unit
from hpdist.cells.local.bonds import Bond
from hpdist.cells.local.bridges import Bridge
from hpdist.cells.local.condensation import Condensation, condensed
from hpdist.cells.local.element import Element
from hpdist.cells.local.form import Extra, Form, Load, Local
from hpdist.cells.space.faces import Link
from hpdist.cells.space.ties import Tie


class Residual(NamedTuple):
    """r at a bond's points, less its rest, is features · (mix @ unknowns) for each component."""

    features: Array  # (N, F)
    mix: Array  # (F, c, n)
    columns: Array  # (n,) which unknowns those are


class _Whole(NamedTuple):
    """On one level."""

    condensed: Array  # the matrix on all but u
    gradients: Array  # (d · r · c, n) before any yielding
    condensation: Condensation


class TiedForm(Form):
    """It works with whole matrices, since ties couple the components in any way."""

    def __init__(
        self,
        element: Element,
        links: list[Link],
        extra: Extra | None = None,
        wholes: dict[int, Any] | None = None,
    ) -> None:
        """`wholes` are as a form's `shares`."""
        count = sum(bond.tie.face is not None for bond in element.bonds)
        super().__init__(element, links[: len(links) - count], extra)
        self._wholes: dict[int, _Whole] = {} if wholes is None else wholes

    def under(self, element: Element, extra: Extra | None = None) -> Self:
        twin = super().under(element, extra)
        springs = [None if own is None else own.spring for own in (extra, self._extra)]
        if not np.array_equal(*springs):  # type: ignore[arg-type]
            twin._wholes = {}
        return twin

    @cached_property
    def _tables(self) -> list[Array]:
        return [self._element.basis.at(bond.tie.spots) for bond in self._element.bonds]

    def _rests(self) -> list[Array]:
        """Each bond's `rest`, less how much heat has made what fills its gap grow."""
        swelling, rests = self._element.swelling, []
        for bond, table in zip(self._element.bonds, self._tables, strict=True):
            if swelling is None or bond.filled is None:
                rests.append(bond.rest)
                continue
            growth = table[:, : len(swelling)] @ swelling[:, :1] * bond.filled
            if bond.bridge is not None:
                growth += bond.tie.table @ (bond.bridge.of_swelling @ swelling[:, 0])
            rests.append(bond.rest - growth)
        return rests

    def lengths(self, level: int) -> tuple[int, int]:
        own, faces = super().lengths(level)
        modes = sum(b.tie.face.sizes[level] for b in self._element.bonds if b.tie.face is not None)
        return own, faces + self._element.components * modes

    def residuals(self, level: int) -> list[Residual]:
        """Return each bond's r, less its rest, as a function of the unknowns."""
        basis, c, q = self._element.basis, self._element.components, self._sizes(level)[0]
        start, found = sum(super().lengths(level)), []
        for bond, table in zip(self._element.bonds, self._tables, strict=True):
            tie = bond.tie
            m = 0 if tie.face is None else tie.face.sizes[level]
            own, theirs = np.split(np.eye((q + m) * c).reshape(q + m, c, -1), [q])
            # Over what no bridge spans, it goes on as a rigid body with the tie's mean turn.
            areas = length(tie.vectors)
            means = areas @ table[:, : basis.gradient.shape[1]] / max(areas.sum(), 1e-300)
            slopes = np.tensordot(means @ basis.gradient[..., :q], own, 1)
            turns = surface_turn(slopes, tie.vectors) if c == basis.dimension else 0 * slopes
            arms = tie.points - tie.spots if bond.bridge is None else bond.bridge.arms
            features, mixes = [table[:, :q], arms], [-own, -turns]
            if tie.face is not None and tie.table is not None:
                features.append(tie.table if tie.face.shared else tie.table[:, :m])
                mixes.append(theirs if tie.face.free is None else _rigidly(theirs, tie.face.free))
            columns, start = np.r_[: q * c, start : start + m * c], start + m * c
            residual = Residual(np.hstack(features), np.concatenate(mixes), columns)
            found.append(residual if bond.bridge is None else self._bridged(level, bond, residual))
        return found

    def _bridged(self, level: int, bond: Bond, residual: Residual) -> Residual:
        """Return it with the turn of the links, which the cuts at the tie's edges have a say in."""
        bridge, table, (features, mix, columns) = bond.bridge, bond.tie.table, residual
        assert bridge is not None and table is not None
        c, q = self._element.components, self._sizes(level)[0]
        m, counts = len(columns) // c - q, self._counts[level]
        starts = c * (q + np.cumsum(counts) - counts)
        maps = [bridge.of_cell[:, :, :q], bridge.of_face[:, :, :m]]
        maps += [of_cut[:, :, : counts[link]] for link, of_cut in bridge.of_cuts.items()]
        cuts = [starts[link] + np.arange(c * counts[link]) for link in bridge.of_cuts]
        columns, before = np.concatenate([columns, *cuts]), len(mix) - m
        # The links turn in all the face's polynomials, on either level.
        wider = np.zeros((before + table.shape[1], c, len(columns)))
        wider[: len(mix), :, : mix.shape[2]] = mix
        wider[before:] += np.concatenate(maps, axis=2).reshape(-1, c, len(columns))
        return Residual(np.hstack([features[:, :before], table]), wider, columns)

    def _assembled(self, level: int) -> tuple[Array, Array]:
        """The `matrix`, and the gradients before any yielding."""
        r, size = self._sizes(level)[1], sum(self.lengths(level))
        plain, before = super().matrix(level), self._raw_gradients(level)
        residuals = self.residuals(level)
        matrix, gradients = np.zeros((size, size)), np.zeros((len(before), size))
        matrix[: len(plain), : len(plain)], gradients[:, : len(plain)] = plain, before
        more = np.zeros_like(gradients)
        for bond, table, residual in zip(self._element.bonds, self._tables, residuals, strict=True):
            penalty, lifted = _integrated(bond, table[:, :r], residual)
            matrix[np.ix_(residual.columns, residual.columns)] += penalty
            more[:, residual.columns] += lifted
        for columns, stiffness in self._idle_stiffnesses(residuals):
            matrix[np.ix_(columns, columns)] += stiffness
        used = np.flatnonzero(more.any(axis=0))
        cross = (self._whole_law(r) @ more[:, used]).T @ (gradients + more / 2)
        matrix[used] += cross
        matrix[:, used] += cross.T
        return matrix, gradients + more

    def _whole(self, level: int) -> _Whole:
        if level not in self._wholes:
            matrix, gradients = self._assembled(level)
            condensation, on_faces = condensed(matrix, self.lengths(level)[0])
            self._wholes[level] = _Whole(on_faces, gradients, condensation)
        return self._wholes[level]

    def _idle_stiffnesses(self, residuals: list[Residual]) -> Iterator[tuple[Array, Array]]:
        """Yield each rigid body's columns, with a stiffness for its unknowns that move nothing."""
        for bond, residual in zip(self._element.bonds, residuals, strict=True):
            if (face := bond.tie.face) is not None and face.free is not None:
                columns = residual.columns[-len(face.free) :]
                stiffness = bond.weights[:, 0, 0].sum() / face.area
                yield columns, stiffness * (np.eye(len(columns)) - face.free)

    def _whole_law(self, r: int) -> Array:
        d = len(self._own)
        rows = self._weighed(np.eye(d * r).reshape(d, r, -1))
        return np.asarray(rows.T @ rows)

    def matrix(self, level: int) -> Array:
        return self._assembled(level)[0]

    def gradients(self, level: int) -> Array:
        found, yielding = self._whole(level).gradients, self._yielding(self._sizes(level)[1])
        return found if yielding is None else found - yielding.taken @ found

    def factor(self, level: int) -> Array:
        return self._whole(level).condensed

    def _given_at(self, level: int) -> Array:
        r = self._sizes(level)[1]
        given = self._given[:, :r].copy()
        for bond, table, rest in zip(self._element.bonds, self._tables, self._rests(), strict=True):
            if rest.any():
                held = (bond.acting[1] @ rest[..., None])[..., 0]
                given += table[:, :r].T @ (bond.tie.vectors.T[..., None] * held)
        return given

    def load(self, level: int) -> Load:
        given, plain, bonds = self._given_at(level), super().load(level), self._element.bonds
        more = np.zeros(sum(self.lengths(level)))
        rests = self._rests()
        loaded = any(bond.load is not None or bond.applied is not None for bond in bonds)
        residuals = self.residuals(level) if loaded or any(map(np.any, rests)) else []
        for bond, rest, (features, mix, own) in zip(bonds, rests, residuals, strict=False):
            pulls = (bond.acting[0] @ rest[..., None])[..., 0]
            if bond.applied is not None:  # what the tie holds of a load acts on the other side
                pulls -= (bond.acting[1] @ bond.applied[..., None])[..., 0]
            more[own] -= np.tensordot(features.T @ pulls, mix, 2)
            if bond.load is not None and bond.tie.table is not None:
                m = bond.tie.table.shape[1]
                more[own] += np.tensordot(features[:, -m:].T @ bond.load, mix[-m:], 2)
        return plain._replace(flux=self._flux(given), gradient=given, on_all=more)

    def forces(self, level: int, load: Load) -> tuple[Array, Array]:
        whole, r = self._whole(level), self._sizes(level)[1]
        plain = np.concatenate(super().forces(level, load._replace(flux=None)))
        found = np.zeros(sum(self.lengths(level))) if load.on_all is None else load.on_all.copy()
        found[: len(plain)] += plain
        if load.flux is not None:
            found -= load.flux[:, :r].ravel() @ whole.gradients
        own, faces = np.split(found, self.lengths(level)[:1])
        return own, faces

    def residual(
        self, level: int, values: Array, on_faces: Array, load: Load | None = None
    ) -> tuple[Array, Array]:
        forces = np.concatenate(super().residual(level, values, on_faces, load))
        both, residuals = np.append(values, on_faces), self.residuals(level)
        for bond, (features, mix, columns) in zip(self._element.bonds, residuals, strict=True):
            pulls = (bond.acting[0] @ (features @ (mix @ both[columns]))[..., None])[..., 0]
            forces[columns] -= np.tensordot(features.T @ pulls, mix, 2)
        for columns, stiffness in self._idle_stiffnesses(residuals):
            forces[columns] -= stiffness @ both[columns]
        return forces[: len(values)], forces[len(values) :]

    def condensation(self, level: int) -> Condensation:
        return self._whole(level).condensation

    def _local(self, level: int, values: Array, on_faces: Array, given: Array | None) -> Local:
        whole, c, both = self._whole(level), self._element.components, np.append(values, on_faces)
        gradient = (whole.gradients @ both).reshape(len(self._own), -1, c)
        gradient += 0.0 if given is None else given[:, : gradient.shape[1]]
        plain = on_faces[: super().lengths(level)[1]].reshape(-1, c)
        found = self._completed(level, values.reshape(-1, c), plain, gradient)
        misses, energy = [], 0.0
        for bond, rest, (features, mix, own) in zip(
            self._element.bonds, self._rests(), self.residuals(level), strict=True
        ):
            misses.append(features @ (mix @ both[own]) + rest)
            energy += np.vdot(*(np.einsum("ncd,nd->nc", own, misses[-1]) for own in bond.acting))
        jumps = np.vstack([found.jumps, np.sqrt(max(energy, 0.0)) * np.eye(1, c)])
        return found._replace(jumps=jumps, penalties=np.append(found.penalties, 1.0), misses=misses)

    def tractions(self, local: Local) -> list[Array]:
        """Per bond, the (N, c) forces on the cell at its points, if all of them were closed.

        Those of a bridge are the ones at the near ends of its links, with the couples.
        """
        flux, found = self._element.flux(local.gradient), []
        for bond, table, misses in zip(
            self._element.bonds, self._tables, local.misses, strict=True
        ):
            carried = ((table[:, : flux.shape[1]] @ flux) * bond.tie.vectors.T[..., None]).sum(
                axis=0
            )
            if bond.applied is not None:
                carried -= bond.applied
            forces = (bond.lifted @ carried[..., None] + bond.weights @ misses[..., None])[..., 0]
            if bond.bridge is not None:
                forces += _couples(bond.tie, bond.bridge, forces)
            found.append(forces)
        return found


def _couples(tie: Tie, bridge: Bridge, forces: Array) -> Array:
    """Return the (N, d) forces on the face that turn the links as the `forces` in them do."""
    assert tie.table is not None and tie.span is not None
    on_face = np.tensordot(tie.table.T @ forces, bridge.of_face, 2)
    return np.asarray(tie.span.weights[:, None] * (tie.table @ on_face))


def _integrated(bond: Bond, table: Array, residual: Residual) -> tuple[Array, Array]:
    """Its (n, n) penalty, and the (d · r · c, n) that it adds to G."""
    (weights, lifted), (features, mix, _) = bond.acting, residual
    rows, (count, c, n) = np.flatnonzero(weights.any(axis=(1, 2))), mix.shape
    own, d = features[rows], bond.tie.vectors.shape[1]
    tests = (bond.tie.vectors[rows, :, None] * table[rows, None]).reshape(-1, d * table.shape[1])
    penalty, added = np.zeros((count, c, count, c)), np.zeros((tests.shape[1], c, count, c))
    for left, factors, found in ((own, weights[rows], penalty), (tests, lifted[rows], added)):
        made: dict[bytes, Array] = {}  # many entries are alike
        for a, b in zip(*np.nonzero(factors.any(axis=0)), strict=True):
            if (key := factors[:, a, b].tobytes()) not in made:
                made[key] = left.T @ (factors[:, a, b, None] * own)
            found[:, a, :, b] = made[key]
    flat = mix.reshape(-1, n)
    return flat.T @ penalty.reshape(len(flat), -1) @ flat, added.reshape(-1, len(flat)) @ flat


def surface_turn(slopes: Array, vectors: Array) -> Array:
    """That of a surface with these area vectors, from the (d, d, n) gradient along it.

    The slope across the surface would yield to a couple ever more as the cells get smaller.
    """
    normal = unit(vectors.sum(axis=0, keepdims=True))[0]
    across = np.outer(normal, normal)
    along = np.eye(len(normal)) - across
    half = (along / 2 + across) @ np.tensordot(along, slopes, 1)
    return np.asarray(half - half.swapaxes(0, 1))


def _rigidly(modes: Array, free: Array) -> Array:
    """(1 + d, d, n) the shift and the turn's gradient, from a rigid body's (d, d, n) unknowns."""
    modes = (free @ modes.reshape(len(free), -1)).reshape(modes.shape)
    d, turns = len(modes), modes.reshape(-1, modes.shape[2])[len(modes) :]
    found = np.concatenate([modes[:1], 0 * modes])
    for (i, j), turn in zip(zip(*np.triu_indices(d, 1), strict=True), turns, strict=False):
        found[1 + i, j], found[1 + j, i] = turn, -turn
    return found


def form_of(
    element: Element,
    links: list[Link],
    extra: Extra | None = None,
    kept: dict[int, Any] | None = None,
) -> Form:
    """The kind that suits it. It keeps its factors in `kept`, and takes those that are there."""
    return (TiedForm if element.bonds else Form)(element, links, extra, kept)
