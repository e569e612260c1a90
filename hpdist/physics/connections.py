"""How the solids of an assembly are joined, and which of them are bolts."""

import contextlib
import graphlib
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from hpdist.errors import InputError, prefixed, refuse_repeated_names, suggestion
from hpdist.geometry.booleans import Solid
from hpdist.geometry.domain import Domain
from hpdist.geometry.members import Member, Named, single_solids, solids_of
from hpdist.geometry.step import Step
from hpdist.physics.data import is_list, number
from hpdist.physics.equation import Operator
from hpdist.physics.materials import find_shape
from hpdist.schema.entries import Bolt, Connection

BONDED, SLIDING, CONTACT, FREE = TYPES = ("bonded", "sliding", "contact", "free")
# Faces are paired up to this share of the body's size apart, unless the entry says otherwise.
USUAL_GAP = 1e-3


class Group(NamedTuple):
    """What one side of `between`, or a bolt's `in`, names. Groups may have solids in common."""

    name: str
    shapes: list[Named]


class Joint(NamedTuple):
    """A checked entry. Its `members` are the names of two groups, or None for every pair."""

    key: str
    name: str
    type: str
    members: tuple[str, str] | None
    gap: float | None
    interference: float = 0.0
    conductance: float | None = None


# Between members that touch, where no entry says otherwise.
TOUCHING = Joint("connection", "", BONDED, None, 0.0)


class Assembly:
    """The entries, checked against a domain and an equation. `TOUCHING` is the last joint.

    The solids that lie in the very same `groups` are one of the `members`.
    """

    def __init__(
        self,
        domain: Domain,
        operator: Operator,
        connections: Sequence[Connection],
        bolts: Sequence[Bolt],
    ) -> None:
        self._domain, self._operator = domain, operator
        self._known: dict[Any, Group] = {}
        self.joints = [self._joint(index, entry) for index, entry in enumerate(connections)]
        refuse_repeated_names("connection", (joint.name for joint in self.joints))
        # The keys of those that state an `interference`, even of zero.
        self.stated_fits = {
            joint.key
            for joint, entry in zip(self.joints, connections, strict=True)
            if entry.interference is not None
        }
        self.bolts: dict[str, float] = {}  # by the group's name, its preload
        self._bolted: set[Named] = set()
        for index, entry in enumerate(bolts):
            self._bolt(f"bolt[{index}]", entry)
        self._named = {group.name for group in self._known.values()}
        if any(joint.members is None for joint in self.joints):
            for solid in solids_of(domain.shape):
                self._group([solid])
        self.groups = self._in_order()
        self._groups_of: dict[str, frozenset[str]] = {}  # by a member's name, those that it is in
        # By a group's name, the joints that name it first. None has those for every pair.
        self._joints_from: dict[str | None, list[int]] = {}
        for index, joint in enumerate(self.joints):
            first_group = None if joint.members is None else joint.members[0]
            self._joints_from.setdefault(first_group, []).append(index)
        self.members = self._members()
        if self.joints or self.bolts:
            self._joints_from.setdefault(None, []).append(len(self.joints))
            self.joints.append(TOUCHING)

    def _group(self, named: Any) -> Group:
        listed = named if is_list(named) else [named]
        if not len(listed):
            raise InputError("names no shape")
        shapes = [
            one if isinstance(one, Solid) else find_shape(one, self._domain) for one in listed
        ]
        identity = frozenset(part for shape in shapes for part in _identities(shape))
        name = " and ".join(map(_name, shapes))
        if identity not in self._known and name in (group.name for group in self._known.values()):
            name = f"{name} {len(self._known)}"
        return self._known.setdefault(identity, Group(name, shapes))

    def _joint(self, index: int, entry: Connection) -> Joint:
        key, solid = f"connection[{index}]", self._operator.unknown == "displacement"
        name, members = f"connection{index}" if entry.name is None else entry.name, None
        if not isinstance(name, str) or not name:
            raise InputError(f"{key}.name: must be some text")
        if (kind := str(entry.type).strip().lower()) not in TYPES:
            raise InputError(f"{key}.type: unknown '{entry.type}'; {suggestion(kind, TYPES)}")
        if entry.between is not None:
            with prefixed(f"{key}.between: "):
                if not is_list(entry.between) or len(entry.between) != 2:
                    raise InputError('must name two solids, such as ["part.solid1", "part.solid2"]')
                first, second = (self._group(side).name for side in entry.between)
                if first == second:
                    raise InputError(f"names {first} twice")
            members = first, second
        if kind in (SLIDING, CONTACT) and not solid:
            raise InputError(f'{key}.type: "{kind}" is for elasticity; give a `conductance`')
        if entry.conductance is not None and (solid or kind == FREE):
            raise InputError(
                f'{key}.conductance: is for a "bonded" connection in a Poisson problem'
            )
        if entry.interference is not None and kind not in (SLIDING, CONTACT):
            raise InputError(f'{key}.interference: needs type = "sliding" or "contact"')
        gap, conductance = (
            _positive(f"{key}.{k}", getattr(entry, k)) for k in ("gap", "conductance")
        )
        interference = number(f"{key}.interference", entry.interference or 0.0)
        return Joint(key, name, kind, members, gap, interference, conductance)

    def _bolt(self, key: str, entry: Bolt) -> None:
        if self._operator.unknown != "displacement":
            raise InputError(f"{key}: needs an elasticity equation")
        with prefixed(f"{key}.in: "):
            group = self._group(entry.inside)
            solids = single_solids(group.shapes, self._domain.shape)
            for solid in (solid for solid in solids if solid in self._bolted):
                raise InputError(f"{_name(solid)} is an earlier bolt too")
        self._bolted.update(solids)
        self.bolts[group.name] = _positive(f"{key}.preload", entry.preload) or 0.0

    def _in_order(self) -> list[Group]:
        """The groups, with the first of each pair ahead. Results number their solids by it."""
        groups = {group.name: group for group in self._known.values()}
        after: dict[str, list[str]] = {name: [] for name in groups}
        for first, second in (joint.members for joint in self.joints if joint.members):
            if second not in after[first]:
                after[second].append(first)
        with contextlib.suppress(graphlib.CycleError):  # a ring keeps the order of its entries
            return [groups[name] for name in graphlib.TopologicalSorter(after).static_order()]
        return list(groups.values())

    def _members(self) -> list[Member]:
        """The coarsest division of the groups' solids in which each group is of whole members."""
        singles = {g.name: single_solids(g.shapes, self._domain.shape) for g in self.groups}
        listed = {solid for name in self._named for solid in singles[name]}
        # A bond between every pair leaves the solids of a list as one. Other types set them apart.
        parting = any(joint.members is None and not _is_bond(joint) for joint in self.joints)
        whole = self._bolted if parting else listed
        within: dict[Named, set[str]] = {}
        for name, solids in singles.items():
            for solid in (s for s in solids if name in self._named or s not in whole):
                within.setdefault(solid, set()).add(name)
        alike: dict[frozenset[str], list[Named]] = {}
        for solid, groups in within.items():
            alike.setdefault(frozenset(groups), []).append(solid)
        members: list[Member] = []
        for shared, solids in alike.items():
            name = " and ".join(map(_name, solids))
            name = min((g for g in shared if len(singles[g]) == len(solids)), default=name)
            if name in self._groups_of:
                name = f"{name} {len(members)}"
            self._groups_of[name] = shared
            members.append(Member(name, solids, (), solids[0] in self._bolted, solids[0] in listed))
        return [member._replace(yields_to=self._ahead_of(member, members)) for member in members]

    def _ahead_of(self, member: Member, members: list[Member]) -> tuple[int, ...]:
        """The members that the entry which joins them to this one names first."""
        ahead = []
        for index, other in enumerate(members if member.named else ()):
            _, swapped = next(self.joint_of(member.name, other.name), (0, False))
            if swapped and other is not member:
                ahead.append(index)
        return tuple(ahead)

    def members_in(self, group: str) -> list[int]:
        """The numbers of the members that make up a group."""
        return [k for k, member in enumerate(self.members) if group in self._groups_of[member.name]]

    def joint_of(self, first: str, second: str) -> Iterator[tuple[int, bool]]:
        """The joints that may apply to two members, in turn; and whether each swaps them.

        The parts of one bolt are bonded, unless an entry names them both.
        """
        here, there = (self._groups_of.get(name, frozenset()) for name in (first, second))
        one_bolt = first != second and not (here & there).isdisjoint(self.bolts)
        listed = (self._joints_from.get(name, []) for name in (None, *(here | there)))
        for index in sorted(itertools.chain.from_iterable(listed)):
            joint = self.joints[index]
            if joint.members is None:
                if _is_bond(joint) or not one_bolt:
                    yield index, False
            elif joint.members[0] in here and joint.members[1] in there:
                yield index, False
            elif joint.members[0] in there and joint.members[1] in here:
                yield index, True


def _is_bond(joint: Joint) -> bool:
    """Whether it makes one body of solids that touch."""
    return joint.type == BONDED and joint.conductance is None


def _identities(shape: Named) -> list[Any]:
    if isinstance(shape, Solid) and isinstance(shape.shape, Step):
        return [(id(shape.shape), k) for k in shape.shape.solid_numbers()[shape.name]]
    return [id(shape)]


def _name(shape: Named) -> str:
    if isinstance(shape, Solid):
        return f"{shape.shape.name}.{shape.name}"
    return next(shape.primitives()).name


def _positive(key: str, source: Any) -> float | None:
    if source is not None and (source := number(key, source)) <= 0:
        raise InputError(f"{key}: must be positive, but is {source:g}")
    return source  # type: ignore[no-any-return]
