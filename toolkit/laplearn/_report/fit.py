"""The files of `laplearn fit`."""

from typing import Any

import networkx as nx
import pandas as pd

from laplearn._analyses.compare import DISAGREEMENTS, Comparison
from laplearn._analyses.mesh import MeshAnalysis
from laplearn._diagnostics import listed
from laplearn._report import drawings, page
from laplearn._report.result_files import Outputs
from laplearn._table import MOST_DENSE

FILES = ("edges.csv", "network.graphml", "summary.json", "report.html")
_COMPARISON_AFTER = ("warnings", "reading")
"""Format version 1 has these keys, and then the comparison, before the verdict."""
MOST_SHOWN = 2000
"""The rows of each table in the report on a network that is too large to draw."""
Z_95 = 1.96
"""The standard errors in half of a 95 % interval."""


def outputs(head: dict[str, Any], analysis: MeshAnalysis, comparison: Comparison | None) -> Outputs:
    """Return the files of a fit. ``head`` are the first keys of summary.json."""
    network = analysis.network
    diagnostics = analysis.diagnostics()
    keys = list(diagnostics)
    summary: dict[str, Any] = head | {"nodes": network.names}
    summary |= {
        key: diagnostics[key] for key in (*keys[: keys.index("warnings")], *_COMPARISON_AFTER)
    }
    summary["comparison"] = comparison.summary() if comparison else None
    summary |= diagnostics

    headline = "{n_edges} lines among {n_nodes} nodes, from {n_samples:,} samples.".format_map(
        summary
    )
    details = [summary["weight_unit"]]
    if comparison:
        details.append(f"Against the record: {len(comparison.confirmed)} lines confirmed.")
        for key in ("not_in_data", "not_on_record"):
            lines = listed(f"{source}–{target}" for source, target in getattr(comparison, key))
            details.append(f"  {DISAGREEMENTS[key]}: {lines or 'none'}")
    edges = network.edges()
    graph = network.graph()
    report = _page(summary, headline, edges, graph, comparison)
    return Outputs(
        dict(zip(FILES, (edges, graph, summary, report), strict=True)), headline, details
    )


def _page(
    summary: dict[str, Any],
    headline: str,
    edges: pd.DataFrame,
    graph: nx.Graph,
    comparison: Comparison | None,
) -> str:
    """Return report.html."""
    about = summary["weight_unit"]
    if edges["std_error"].isna().any():
        if summary["lam"] is not None:  # otherwise a warning says why
            about += " The ℓ1 penalty shrinks the weights, so they have no standard errors."
        edges = edges.drop(columns="std_error")
    else:
        half = Z_95 * edges["std_error"]
        edges = edges.assign(
            **{"95 % from": (edges["weight"] - half).clip(0), "to": edges["weight"] + half}
        )
    notes = [
        "Every node is assumed to be measured. The neighbours of an unmeasured node look directly "
        "joined, and no check can be relied on to notice.",
        "Flows are assumed to follow differences of potential linearly, in a network that stayed "
        "the same throughout.",
        f"Misfit: {summary['misfit']:.2f}. It is about 1 when the model fits; above that, standard "
        "errors are widened to match.",
    ]
    if ties := summary["reference_lines"]:
        notes.append(
            f"Likely tied to the reference ({listed(summary['reference'])}): "
            f"{listed((line['node'] for line in ties), 50)}. This is inferred from what leaks out "
            "of the measured network."
        )
    lists = [
        page.Listing(key, title, [" – ".join(line) for line in getattr(comparison, key)])
        for key, title in DISAGREEMENTS.items()
        if comparison and (key != "unchecked" or comparison.unchecked)
    ]
    sections: list[Any] = []
    if len(graph) <= MOST_DENSE:
        sections.append(drawings.network(graph, summary, comparison))
    else:
        edges = edges.nsmallest(MOST_SHOWN, "support")
        about += f" These are the {len(edges):,} lines of least support; edges.csv has them all."
        notes.append("The network is too large to draw here. network.graphml opens in Gephi.")
        troubled = [m for m in summary["meters"] if m["missing"] or m["masked"] or m["repaired"]]
        summary = summary | {
            "meters": troubled[:MOST_SHOWN],
            "faults": summary["faults"][:MOST_SHOWN],
        }
    sections += [*lists, page.Grid("edges", "Lines", edges, about)]
    return page.render("Network learned from", summary, headline, sections, notes)
