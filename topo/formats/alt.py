"""GT-ITM's `.alt` files, as its sgb2alt writes them."""

import re

from topo.draft import Draft, DraftLink, DraftNode
from topo.formats.source import Row, Source
from topo.wording import counted


def recognises(source: Source) -> bool:
    return " ".join(source.head[0].fields[:2]).lower().startswith("graph (")


def read(source: Source) -> Draft:
    draft = source.draft()
    header: Row | None = None
    section = ""
    for row in source.rows():
        word = row.fields[0].lower()
        if word in ("graph", "vertices", "edges"):
            section = word
        elif section == "graph" and header is None and len(row.fields) >= 2:
            header = row
        elif section == "vertices":
            draft.add_node(_node(source, row), row.line)
        elif section == "edges" and len(row.fields) >= 3:
            source.amount(row.fields[2], "the length", row.line)
            draft.add_link(DraftLink((row.fields[0], row.fields[1])), row.line)
        elif section == "edges":
            raise source.error(row.line, "a link row is 'from to length weight'; it is cut short")
        else:
            raise source.error(row.line, "expected a GRAPH, VERTICES or EDGES section")
    if header is None or section != "edges":
        raise source.error(source.last_line, "the file ends before its EDGES; is it cut short?")
    _check_counts(source, header, draft)
    return draft


def _node(source: Source, row: Row) -> DraftNode:
    if len(row.fields) < 4:
        raise source.error(row.line, "a node row is 'index name x y'; it is cut short")
    index, name, x, y = row.fields[:4]
    position = source.signed(x, "x", row.line), source.signed(y, "y", row.line)
    return DraftNode(index, name=None if name == index else name, position=position)


def _check_counts(source: Source, header: Row, draft: Draft) -> None:
    nodes = source.whole(header.fields[0], "the number of nodes", header.line)
    arcs = source.whole(header.fields[1], "the number of arcs", header.line)
    if nodes != len(draft.nodes):
        found = f"the file has {len(draft.nodes):,}"
        raise source.error(header.line, f"the header says {counted(nodes, 'node')}, but {found}")
    rows = len(draft.links)
    if arcs == 2 * rows:
        return
    disagreement = f"the header says {counted(arcs, 'arc')}, two for each link, but the file has"
    disagreement += f" {counted(rows, 'link')}"
    # GT-ITM turns some extra stub-stub edges into self loops, which it counts but does not write.
    if not 0 < arcs - 2 * rows <= 2 * _stub_stub_edges(header):
        raise source.error(header.line, disagreement + ("; is it cut short?" * (arcs > 2 * rows)))
    draft.note(f"{disagreement}, as happens with extra stub-stub edges; the rows were used")


def _stub_stub_edges(header: Row) -> int:
    """The last count in `transtub(seed,stubs,transit_stub,stub_stub,...`."""
    match = re.match(r"(?i)transtub\((?:-?\d+,){3}(\d{1,9}),", "".join(header.fields[2:]))
    return int(match[1]) if match else 0
