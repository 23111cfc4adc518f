"""The output of the BRITE generator. Delays are in milliseconds."""

import re

from topo.draft import Draft, DraftLink, DraftNode
from topo.formats.source import Row, Source
from topo.wording import counted

_HEADING = re.compile(r"(topology|model|nodes|edges)\b", re.IGNORECASE)
_LAYOUTS = {"nodes": "id x y", "edges": "id from to length delay bandwidth"}


def recognises(source: Source) -> bool:
    return bool(re.match(r"(?i)(topology|nodes) ?: ?\(", " ".join(source.head[0].fields)))


def read(source: Source) -> Draft:
    draft = source.draft()
    claims: list[tuple[int, str, int]] = []
    section, width = "", 0
    for row in source.rows():
        if heading := _HEADING.match(row.fields[0]):
            section, width = heading[1].lower(), 0
            kinds = {"topology": ("nodes", "edges"), "model": ()}.get(section, (section,))
            numbers = re.findall(r"-?\d+", " ".join(row.fields))
            for kind, number in zip(kinds, numbers, strict=False):
                claims.append(
                    (row.line, kind, source.whole(number, f"the count of {kind}", row.line))
                )
        elif section in _LAYOUTS:
            width = width or len(row.fields)
            # The last column is optional, but a row that is shorter still has been cut.
            if len(row.fields) < max(width - 1, len(_LAYOUTS[section].split())):
                raise source.error(row.line, f"this row is cut short: '{_LAYOUTS[section]} ...'")
            (_add_node if section == "nodes" else _add_link)(source, draft, row)
        elif section != "model":  # A model's parameters may run over several lines.
            raise source.error(row.line, "expected 'Nodes: ( N )' or 'Edges: ( N )'")
    if section != "edges":
        raise source.error(source.last_line, "the file ends before its Edges; is it cut short?")
    for line, kind, claimed in claims:
        found = len(draft.nodes if kind == "nodes" else draft.links)
        if found != claimed:
            cause = f"the header says {counted(claimed, kind[:-1])}, but the file has {found:,}"
            raise source.error(line, cause + ("; is it cut short?" if found < claimed else ""))
    return draft


def _add_node(source: Source, draft: Draft, row: Row) -> None:
    line, fields = row
    position = source.signed(fields[1], "x", line), source.signed(fields[2], "y", line)
    draft.add_node(DraftNode(fields[0], position=position), line)


def _add_link(source: Source, draft: Draft, row: Row) -> None:
    line, fields = row
    unknown = source.signed(fields[4], "the delay", line) == -1  # as between autonomous systems
    delay_ms = None if unknown else source.amount(fields[4], "the delay", line)
    bandwidth = source.amount(fields[5], "the bandwidth", line)
    draft.add_link(DraftLink((fields[1], fields[2]), bandwidth, delay_ms), line)
