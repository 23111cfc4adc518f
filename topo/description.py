"""The facts that `vnbed topo info` gives about a file."""

from pathlib import Path
from typing import Any

from topo.completion import Filling, complete
from topo.components import component_sizes, substrate_components
from topo.formats.files import (
    detect,
    is_request,
    open_source,
    parse_draft,
    parse_request,
    read_draft,
)
from topo.formats.names import NAMED_PREFIX, Format
from topo.formats.request_file import RequestFile


def describe(path: Path, format: Format | None, encoding: str | None) -> dict[str, Any]:
    if str(path).startswith(NAMED_PREFIX):
        format, draft = "json", read_draft(path)
    else:
        source = open_source(path, encoding)
        if format in (None, "princeton", "vineyard", "virne") and is_request(source):
            return _request_facts(parse_request(source), source.name)
        format = format or detect(source)
        draft = parse_draft(source, format)
    substrate = complete(draft, Filling())
    return {
        "nodes": len(substrate.nodes),
        "links": len(substrate.links),
        "components": len(substrate_components(substrate)),
        "kind": "substrate",
        "format": format,
        "notices": draft.notices,
    }


def _request_facts(file: RequestFile, name: str) -> dict[str, Any]:
    request = file.request
    index = {node.id: position for position, node in enumerate(request.nodes)}
    pairs = [[index[end] for end in link.ends] for link in request.links]
    return {
        "nodes": len(request.nodes),
        "links": len(request.links),
        "components": len(component_sizes(len(index), pairs)),
        "kind": "request",
        "format": file.format,
        "arrival": request.arrival,
        "duration": request.duration,
        "splittable": request.splittable,
        "notices": [f"{name}: {decision}" for decision in file.decisions],
    }
