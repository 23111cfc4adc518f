"""GML, GraphML and node-link JSON, written by NetworkX. They keep all that a substrate has."""

import json
from typing import Any

import networkx as nx

from topo.substrate import Substrate, SubstrateNode


def to_networkx(substrate: Substrate) -> Any:
    """Every attribute is a number or a string, which all three formats can hold."""
    graph = nx.Graph(name=substrate.name, geographic=int(substrate.geographic))
    axes = ("Longitude", "Latitude") if substrate.geographic else ("x", "y")
    for node in substrate.nodes:
        position = dict(zip(axes, node.position or (), strict=False))
        described = {"name": node.name, "place": node.place, "features": _features(node)}
        given = {key: value for key, value in described.items() if value}
        graph.add_node(node.id, cpu=float(node.cpu), **position, **given)
    for link in substrate.links:
        graph.add_edge(*link.ends, bandwidth=float(link.bandwidth), delay_ms=float(link.delay_ms))
    return graph


def _features(node: SubstrateNode) -> str:
    words = sorted(node.features)
    plain = all(word.replace("-", "").isalnum() for word in words)
    return ",".join(words) if plain else json.dumps(words, ensure_ascii=False)


def gml_of(graph: Any) -> str:
    """NetworkX numbers the nodes and puts their ids in `label`, which others read as a name."""
    for index, (node_id, attributes) in enumerate(graph.nodes(data=True)):
        if node_id != str(index):
            attributes["vnbed_id"] = node_id
    return "\n".join(nx.generate_gml(graph)) + "\n"


def gml(substrate: Substrate) -> str:
    return gml_of(to_networkx(substrate))


def graphml(substrate: Substrate) -> str:
    lines = nx.generate_graphml(to_networkx(substrate))
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', *lines]) + "\n"


def node_link(substrate: Substrate) -> str:
    """Not `nx.node_link_data`, whose key for the links depends on NetworkX's version."""
    graph = to_networkx(substrate)
    document = {
        "directed": False,
        "multigraph": False,
        "graph": graph.graph,
        "nodes": [{"id": node_id, **data} for node_id, data in graph.nodes(data=True)],
        "edges": [{"source": a, "target": b, **data} for a, b, data in graph.edges(data=True)],
    }
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"
