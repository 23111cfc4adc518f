"""A data set for Virne: p_net.gml, v_nets/, events.yaml and v_sim_setting.yaml."""

import json
from collections.abc import Sequence

import networkx as nx

from topo.export.graphs import gml_of, to_networkx
from topo.export.losses import finite_duration
from topo.request import Request
from topo.substrate import Substrate

_CPU = {"name": "cpu", "type": "resource", "owner": "node"}
_BANDWIDTH = {"name": "bw", "type": "resource", "owner": "link"}
_MAX_CPU = {"name": "max_cpu", "type": "extrema", "owner": "node", "originator": "cpu"}
_MAX_BANDWIDTH = {"name": "max_bw", "type": "extrema", "owner": "link", "originator": "bw"}
_REQUEST_SETTING = {"node_attrs_setting": [_CPU], "link_attrs_setting": [_BANDWIDTH]}


def substrate_text(substrate: Substrate) -> str:
    graph = to_networkx(substrate)
    graph.graph["node_attrs_setting"] = [_CPU, _MAX_CPU]
    graph.graph["link_attrs_setting"] = [_BANDWIDTH, _MAX_BANDWIDTH]
    for _, node in graph.nodes(data=True):
        node["max_cpu"] = node["cpu"]
    for _, _, link in graph.edges(data=True):
        link["bw"] = link["max_bw"] = link.pop("bandwidth")
    return gml_of(graph)


def request_files(requests: Sequence[Request]) -> dict[str, str]:
    files = {}
    events = []  # (time, 0 for a departure or 1 for an arrival, the request's number)
    for number, request in enumerate(requests):
        duration = finite_duration(request)
        graph = nx.Graph(
            **_REQUEST_SETTING,
            id=number,
            arrival_time=float(request.arrival),
            lifetime=float(duration),
            splittable=int(request.splittable),
        )
        graph.add_nodes_from((node.id, {"cpu": node.cpu}) for node in request.nodes)
        graph.add_edges_from((*link.ends, {"bw": link.bandwidth}) for link in request.links)
        files[f"v_nets/v_net-{number:05d}.gml"] = gml_of(graph)
        events += [(request.arrival, 1, number), (request.arrival + duration, 0, number)]
    files["events.yaml"] = "".join(
        f"- id: {index}\n  time: {float(time)}\n  type: {kind}\n  v_net_id: {number}\n"
        for index, (time, kind, number) in enumerate(sorted(events))
    )
    setting = {"num_v_nets": len(requests), **_REQUEST_SETTING}
    files["v_sim_setting.yaml"] = json.dumps(setting, indent=2) + "\n"  # JSON is valid YAML
    return files
