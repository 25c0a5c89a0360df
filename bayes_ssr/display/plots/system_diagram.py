"""A system as a reliability block diagram, or as its network."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr.display.plots.canvas import BLUE, GREY, axes, literal
from bayes_ssr.systems.structure import Gate, Name, Network
from bayes_ssr.systems.system import System, as_system, structure_function

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BLOCKS = 120
_LONGEST_LIST = 8  # plain components in one gate; more are elided
_LONGEST_NAME = 18
_RAIL, _VOTER = 0.3, 0.9


def plot_system(system: System | str, *, ax: "Axes | None" = None) -> "Axes":
    """The system's diagram. It holds while working components join its two ends."""
    system = as_system(system)
    structure = structure_function(system).structure
    ax = axes(ax, diagram_size(system))
    ax.set_axis_off()
    if _block_count(structure) > _MOST_BLOCKS:
        ax.text(0.5, 0.5, f"Too large to draw: {len(system.components):,} components", ha="center")
    elif isinstance(structure, Network):
        _draw_network(ax, structure)
    else:
        width, height = _extent(structure)
        _draw(ax, structure, 0.0, width, 0.0, min(11.0, 200 / height))
        ax.plot(
            [-0.2, 0, np.nan, width, width + 0.2], [0] * 5, color=GREY, marker="o", markevery=[0, 4]
        )
        ax.set(xlim=(-0.4, width + 0.4), ylim=(-height / 2, height / 2))
    return ax


def diagram_size(system: System) -> tuple[float, float]:
    structure = structure_function(system).structure
    if _block_count(structure) > _MOST_BLOCKS:
        return 6.4, 0.6
    if isinstance(structure, Network):
        return 6.4, 3.2
    width, height = _extent(structure)
    return min(14.0, 1.2 + 0.75 * width), min(8.0, 0.4 + 0.5 * height)


def _block_count(part: Network | Gate | Name) -> int:
    if isinstance(part, Network):
        return len(part.edges)
    return sum(map(_block_count, _shown(part))) if isinstance(part, Gate) else 1


def _shown(gate: Gate) -> tuple[Gate | Name, ...]:
    operands = gate.operands
    if len(operands) > _LONGEST_LIST and not any(isinstance(each, Gate) for each in operands):
        return (*operands[:3], f"{len(operands) - 4} more", operands[-1])
    return operands


def _label(name: Name) -> str:
    text = str(name)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"


def _extent(part: Gate | Name) -> tuple[float, float]:
    if not isinstance(part, Gate):
        return 0.8 + 0.15 * len(_label(part)), 1.0
    widths, heights = zip(*map(_extent, _shown(part)), strict=True)
    if part.need == len(part.operands):
        return sum(widths), max(heights)
    return max(widths) + 2 * _RAIL + (_VOTER if part.need > 1 else 0), sum(heights)


def _box(ax: "Axes", x: float, y: float, text: str, size: float, colour: str = BLUE) -> None:
    style = {"boxstyle": "round,pad=0.35", "facecolor": "white", "edgecolor": colour}
    ax.text(x, y, literal(text), ha="center", va="center", fontsize=size, bbox=style)


def _draw(ax: "Axes", part: Gate | Name, left: float, right: float, y: float, size: float) -> None:
    if not isinstance(part, Gate):
        ax.plot([left, right], [y, y], color=GREY)
        _box(ax, (left + right) / 2, y, _label(part), size)
        return
    operands = _shown(part)
    widths, heights = np.array([_extent(each) for each in operands]).T
    if part.need == len(part.operands):
        edges = left + (right - left) * np.concatenate([[0], widths.cumsum()]) / widths.sum()
        for each, start, end in zip(operands, edges, edges[1:], strict=False):
            _draw(ax, each, start, end, y, size)
        return
    start, end = left + _RAIL, right - _RAIL - (_VOTER if part.need > 1 else 0)
    levels = y + heights.sum() / 2 - heights.cumsum() + heights / 2
    ax.hlines([y, y], [left, end], [start, right], color=GREY)
    ax.vlines([start, end], levels[-1], levels[0], color=GREY)
    for each, level in zip(operands, levels, strict=True):
        _draw(ax, each, start, end, level, size)
    if part.need > 1:
        _box(ax, (end + right) / 2, y, f"{part.need}/{len(part.operands)}", size - 1, "black")


def _draw_network(ax: "Axes", network: Network) -> None:
    import networkx

    graph = networkx.Graph([(first, second) for _, first, second in network.edges])
    # Starting from layers, the edges of a bridge or a ladder do not cross.
    layers = networkx.bfs_layout(graph, network.source)
    layout: dict[Any, Any] = networkx.kamada_kawai_layout(graph, pos=layers)
    place = {node: complex(*point) for node, point in layout.items()}
    origin, heading = place[network.source], place[network.target] - place[network.source]
    # The source goes to the left, and the target to the right.
    place = {node: (point - origin) / heading for node, point in place.items()}
    between: dict[frozenset[Name], list[Name]] = {}
    for name, *ends in network.edges:
        between.setdefault(frozenset(ends), []).append(name)
    size = 10 if len(network.edges) <= 20 else 6
    for nodes, names in between.items():
        ordered = sorted(nodes, key=str)
        first, second = place[ordered[0]], place[ordered[-1]]
        for index, name in enumerate(names):  # components that join the same nodes bow apart
            middle = (first + second) / 2 + 0.25j * (second - first) * (
                index - (len(names) - 1) / 2
            )
            path = np.array([first, middle, second])
            ax.plot(
                path.real, path.imag, color=GREY, marker="o", markevery=[0, 2], markersize=size / 2
            )
            _box(ax, middle.real, middle.imag, _label(name), size)
    for node, side, shift in ((network.source, "right", -8), (network.target, "left", 8)):
        point = place[node].real, place[node].imag
        ax.annotate(
            literal(_label(node)),
            point,
            (shift, 0),
            textcoords="offset points",
            ha=side,
            va="center",
        )
    ax.margins(0.12)
    if network.is_dual:
        ax.set_title("Dual: it fails when failed components join the two ends", fontsize="medium")
