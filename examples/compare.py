"""Compare two algorithms on the same requests, in a substrate that NetworkX builds.

    python examples/compare.py

Needs no root. Each run leaves its files and its report in a new folder under results/.
"""

import networkx as nx

import vnbed

substrate = vnbed.substrate_from_networkx(nx.grid_2d_graph(4, 4), cpu=100, bandwidth=50)

ring = nx.cycle_graph(4)
nx.set_node_attributes(ring, 10, "cpu")
nx.set_edge_attributes(ring, 30, "bandwidth")
requests = [
    vnbed.request_from_networkx(ring, f"ring{n}", arrival=40 * n, duration=400) for n in range(25)
]

for algorithm in ("baseline", "compact"):
    results = vnbed.simulate(substrate=substrate, requests=requests, algorithm=algorithm)
    summary = results.summary
    print(
        f"{algorithm}: accepted {summary.accepted} of {summary.requests},"
        f" revenue-to-cost {summary.revenue_to_cost:.2f}, see {results.folder}"
    )
