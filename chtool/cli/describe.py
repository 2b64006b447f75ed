"""Graphs and indexes in words."""

from chtool.engine.router import Router
from chtool.network.interface import Network
from chtool.roads.network import Roads


def extraction_summary(network: Network) -> str:
    about = network.about
    lines = []
    if (reading := about.get("reading")) and not reading["notes"]:  # else a warning has named them
        lines.append(reading["columns"])
    if "kept" not in about:
        lines.append(f"Read {len(network.nodes):,} vertices and {network.arc_count:,} arcs.")
        return "\n".join(lines)
    lines.append(f"Kept {_counts(about['kept'])}.")
    for kind, reasons in about["skipped"].items():
        ranked = dict(sorted(reasons.items(), key=lambda reason: -reason[1]))
        lines.append(f"Skipped {kind}: {_counts(ranked)}.")
    for key, text in (
        ("missing_nodes", "Missing nodes, at which their ways were cut"),
        ("antimeridian_joins", "Roads joined across the antimeridian"),
        ("conditional", "Objects whose conditional tags were ignored"),
        ("guessed_crossings", "Ferry ways with no duration, whose time is a guess"),
        ("cut_off", "Directed segments cut off from the main network"),
    ):
        if about.get(key):
            lines.append(f"{text}: {about[key]:,}.")
    if joins := about.get("lines"):
        lines.append(
            f"The lines form {joins['parts']:,} connected parts; the largest has "
            f"{joins['largest_share']:.1%} of the segments."
        )
        if joins.get("near_misses"):
            where = ",".join(map(str, joins["near_miss"]))
            lines.append(
                "Dead ends within 2 m of another line, which they do not join: "
                f"{joins['near_misses']:,}, as at {where}."
            )
    return "\n".join(lines)


def facts(stored: Network | Router) -> dict[str, object]:
    network = stored.network if isinstance(stored, Router) else stored
    about = network.about
    found: dict[str, object] = {
        "kind": "index" if isinstance(stored, Router) else "graph",
        "network": network.wording.kind,
        "profile": about.get("profile"),
        "metric": about.get("metric"),
        "neo4j": about.get("neo4j"),
        "nodes": _node_count(network),
        "segments": about.get("kept", {}).get("directed segments"),
        "vertices": network.vertex_count,
        "arcs": network.arc_count,
        "resolution": 1 / network.ticks,
    }
    if isinstance(stored, Router):
        found["hierarchy_arcs"] = len(stored.hierarchy.up.head) + len(stored.hierarchy.down.head)
        found["customizable"] = stored.customization is not None
        found["hubs_per_label"] = stored.labels and round(stored.labels.mean_size, 1)
    if "bounds" in about:
        found["bounds"] = dict(
            zip(("south", "west", "north", "east"), about["bounds"], strict=True)
        )
    found["credit"] = about.get("credit")
    return {key: value for key, value in found.items() if value is not None}


def _node_count(network: Network) -> int:
    if isinstance(network, Roads):  # whose `nodes` are looked up one by one
        return len(network.segments.first_leaving) - 1
    return len(network.nodes)


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())
