"""The decision diagram of a two-terminal network, by a sweep that tracks only its frontier."""

from collections.abc import Sequence

from bayes_ssr.errors import InputError
from bayes_ssr.systems.bdd import FAILS, HOLDS, Diagram
from bayes_ssr.systems.builder import Builder
from bayes_ssr.systems.structure import Name, Network

type Edge = tuple[Name, Name, Name]  # component, node, node
type State = tuple[int, ...]  # for each node of the frontier, the label of its connected piece

_SOURCE_PIECE, _TARGET_PIECE = 0, 1


def network_diagram(network: Network, components: Sequence[Name]) -> Diagram:
    edges = _sweep_order(network)
    builder = Builder([name for name, _, _ in edges])
    last_use = _last_use(edges)
    frontier = [network.source, network.target]
    states: dict[State, int] = {(_SOURCE_PIECE, _TARGET_PIECE): 2}
    moves: list[list[tuple[int, int]]] = []
    for level, (_, first, second) in enumerate(edges):
        builder.spend(len(states) * (2 + len(frontier) // 4))
        entering = [node for node in dict.fromkeys((first, second)) if node not in frontier]
        frontier += entering
        fresh = tuple(-1 - index for index in range(len(entering)))
        ends = frontier.index(first), frontier.index(second)
        staying = [index for index, node in enumerate(frontier) if last_use[node] > level]
        following: dict[State, int] = {}
        moves.append([_branch(state + fresh, ends, staying, following) for state in states])
        frontier, states = [frontier[index] for index in staying], following
    nodes = [FAILS, HOLDS]
    for level in reversed(range(len(edges))):
        nodes[2:] = [builder.node(level, nodes[low], nodes[high]) for low, high in moves[level]]
    diagram = builder.finish(nodes[2], components)
    return diagram.dual() if network.is_dual else diagram


def _branch(
    state: State, ends: tuple[int, int], staying: list[int], following: dict[State, int]
) -> tuple[int, int]:
    """Where `state` leads when the edge between `ends` fails, and when it holds."""

    def settle(labels: State) -> int:
        renamed = {_SOURCE_PIECE: _SOURCE_PIECE, _TARGET_PIECE: _TARGET_PIECE}
        kept = tuple([renamed.setdefault(labels[index], len(renamed)) for index in staying])
        if _SOURCE_PIECE not in kept or _TARGET_PIECE not in kept:
            return FAILS
        return following.setdefault(kept, len(following) + 2)

    one, other = state[ends[0]], state[ends[1]]
    if {one, other} == {_SOURCE_PIECE, _TARGET_PIECE}:
        return settle(state), HOLDS
    if other in (_SOURCE_PIECE, _TARGET_PIECE):
        one, other = other, one
    return settle(state), settle(tuple([one if label == other else label for label in state]))


def _sweep_order(network: Network) -> list[Edge]:
    """The edges in an order that keeps the frontier narrow."""
    neighbours: dict[Name, list[Name]] = {}
    for _, first, second in network.edges:
        neighbours.setdefault(first, []).append(second)
        neighbours.setdefault(second, []).append(first)
    for role, node in (("source", network.source), ("target", network.target)):
        if node not in neighbours:
            raise InputError(f"The network is disconnected: no edge touches the {role} {node!r}.")
    if network.source == network.target:
        raise InputError(f"The source and the target are the same node, {network.source!r}.")
    candidates = []
    for take_from in (0, -1):  # breadth first suits grids; depth first suits parallel chains
        rank: dict[Name, int] = {}
        waiting = [network.source]
        while waiting:
            node = waiting.pop(take_from)
            if node not in rank:
                rank[node] = len(rank)
                waiting += neighbours[node]
        if stranded := [node for node in neighbours if node not in rank]:
            named = network.target if network.target in stranded else stranded[0]
            raise InputError(
                f"The network is disconnected: no path joins {network.source!r} to {named!r}. "
                "Check the spelling of the nodes."
            )
        for latest_first in (False, True):
            keys = {
                e: sorted((rank[e[1]], rank[e[2]]), reverse=latest_first) for e in network.edges
            }
            candidates.append(sorted(network.edges, key=keys.__getitem__))
    return min(candidates, key=_frontier_cost)


def _last_use(edges: list[Edge]) -> dict[Name, int]:
    """For each node, the position of the last edge that touches it."""
    return {node: level for level, (_, *ends) in enumerate(edges) for node in ends}


def _frontier_cost(edges: list[Edge]) -> int:
    last_use = _last_use(edges)
    frontier: set[Name] = set()
    cost = 0
    for level, (_, *ends) in enumerate(edges):
        frontier.update(ends)
        frontier.difference_update(node for node in ends if last_use[node] == level)
        cost += 3 ** len(frontier)
    return cost
