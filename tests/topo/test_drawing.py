import math

import networkx as nx
import pytest
from defusedxml import ElementTree

from tests.topo import samples
from tests.topo.samples import read
from topo.drawing import draw
from topo.layout import layout


def test_coordinates_are_kept_and_other_nodes_go_near_their_neighbours():
    text = samples.GML.replace("Longitude 9.53", "").replace("edge", "node [ id 9 ] edge", 1)
    at = layout(read(text)[0])
    assert at["0"] == (8.54, 47.37)
    assert 0 < math.dist(at["3"], at["2"]) < 0.2
    assert len(set(at.values())) == 5


@pytest.mark.parametrize("side", [4, 25])
def test_without_coordinates_links_are_short_and_components_apart(side):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    rows = ["from,to", *(f"{a},{b}" for a, b in grid.edges), "x,y"]
    at = layout(read("\n".join(rows))[0])
    diagonal = math.dist(at["0"], at[str(side**2 - 1)])
    assert max(math.dist(at[str(a)], at[str(b)]) for a, b in grid.edges) < 2 * diagonal / side
    assert min(math.dist(at["x"], at[str(node)]) for node in grid) > 0.05


def test_names_stay_text_in_an_svg(tmp_path):
    names = ["東京", "<script>", "$\\frac$"]
    substrate, _ = read("from,to\n{0},{1}\n{1},{2}\n".format(*names))
    assert draw(substrate, tmp_path / "net.svg", "svg") == []
    assert set(names) <= set(ElementTree.parse(tmp_path / "net.svg").getroot().itertext())
    assert "an SVG keeps them" in draw(substrate, tmp_path / "net.png", "png")[0]
    assert (tmp_path / "net.png").read_bytes().startswith(b"\x89PNG")
