"""The paper's Figure 1: a small network beside the sparsity pattern of its Laplacian."""

import networkx as nx
import numpy as np
from matplotlib.colors import ListedColormap

from laplearn_study.report.figures import style

EDGES = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (1, 7), (2, 6), (3, 5)]
"""Of the small network that the figure shows."""


def draw() -> style.Captioned:
    graph = nx.Graph(EDGES)
    nodes = sorted(graph)
    figure, ((left, right),) = style.panels(1, 2, 1.85)
    figure.set_layout_engine("compressed")  # the usual one leaves no room for square panels' titles

    angles = np.pi / 2 + 2 * np.pi * np.array(nodes) / len(nodes)
    positions = dict(zip(nodes, np.c_[np.cos(angles), np.sin(angles)], strict=True))
    nx.draw_networkx(
        graph, positions, ax=left, node_size=120, node_color="white", edgecolors="black",
        edge_color=style.BLUE, font_size=6.5, width=1.2, linewidths=0.7,
    )  # fmt: skip
    for node, xy in positions.items():
        arrow = {
            "arrowstyle": "-|>,head_length=0.3,head_width=0.15",
            "color": style.VERMILION,
            "lw": 0.7,
        }
        left.annotate("", 1.16 * xy, 1.62 * xy, arrowprops=arrow)
        left.text(*1.78 * xy, f"x{chr(0x2080 + node)}", ha="center", va="center")
    left.set(xlim=(-1.95, 1.95), ylim=(-1.95, 1.95), aspect="equal")
    left.set_title("Network and injections")
    left.set_axis_off()

    pattern = nx.to_numpy_array(graph, nodes) + 2 * np.eye(len(nodes))
    borders = np.arange(len(nodes) + 1) + 0.5
    colours = ListedColormap(["white", style.BLUE, style.GREY])
    right.pcolormesh(borders, borders, pattern, cmap=colours, edgecolors="#D0D0D0", linewidth=0.4)
    right.set(xticks=nodes, yticks=nodes, aspect="equal", title="Non-zeros of L")
    right.invert_yaxis()
    right.tick_params(length=0)
    right.spines[:].set_visible(False)
    return style.Captioned(
        figure,
        "A network with injections x, beside the pattern of the Laplacian in x = L y. An entry off "
        "the diagonal (blue) is not zero exactly where two nodes share an edge. An illustration, "
        "with no draws.",
    )
