"""GraphML, including the Topology Zoo's and yEd's."""

from topo.draft import Draft
from topo.formats.attributes import UNDERSTOOD, Record, draft_from, meaning
from topo.formats.markup import Element, parse_xml
from topo.formats.source import Source
from topo.limits import MAX_ID_CHARACTERS


def read(source: Source) -> Draft:
    root = parse_xml(source, "graphml")
    graphs = list(root.each("graph"))
    if len(graphs) != 1:
        line = graphs[1].line if graphs else root.line
        raise source.error(line, f"a file should hold one <graph>, but this has {len(graphs)}")
    keys = _Keys(root)
    nodes: list[Record] = []
    links: list[Record] = []
    groups = list(graphs)
    for group in groups:  # A node may hold a graph of its own; its members join the rest.
        if hyperedge := group.first("hyperedge"):
            raise source.error(hyperedge.line, "a hyperedge is not a link between two nodes")
        nodes += (keys.record(node, "id") for node in group.each("node"))
        links += (keys.record(edge, "source", "target") for edge in group.each("edge"))
        groups += group.each("node", "graph")
    return draft_from(source, keys.record(graphs[0]), nodes, links)


class _Keys:
    """The file's <key> declarations: each attribute's name and its default."""

    def __init__(self, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults = {tag: Record(root.line) for tag in ("graph", "node", "edge")}
        for key in root.each("key"):
            key_id = key.attributes.get("id", "")
            self._names[key_id] = name = key.attributes.get("attr.name", key_id)
            default = key.first("default")
            for tag, record in self._defaults.items():
                applies = key.attributes.get("for", "all").lower() in (tag, "all")
                if default and applies and meaning(name)[0] in UNDERSTOOD:
                    # Every node repeats the work on a default, so its length is bounded.
                    record.put(name, default.text[:MAX_ID_CHARACTERS], default.line)

    def record(self, element: Element, *own: str) -> Record:
        record = Record(element.line)
        for name in own:
            record.put(name, element.attributes.get(name), element.line)
        for data in element.each("data"):
            key = data.attributes.get("key", "")
            record.put(self._names.get(key, key), data.text, data.line)
            for drawn in data.descendants():  # yEd keeps these among its drawing instructions
                if drawn.tag == "nodelabel":
                    record.put("label", drawn.text, drawn.line)
                elif drawn.tag == "geometry":
                    record.put("x", drawn.attributes.get("x"), drawn.line)
                    record.put("y", drawn.attributes.get("y"), drawn.line)
        record.fields = self._defaults[element.tag].fields | record.fields
        return record
