"""What the attributes of nodes and links mean, in every format that names them freely."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

from topo.draft import Draft, DraftLink, DraftNode
from topo.formats.source import Source
from topo.formats.units import mbps_in, ms_in, scaled
from topo.geometry import FIBRE_KM_PER_MS
from topo.limits import MAX_ID_CHARACTERS
from topo.substrate import Point
from topo.wording import CONTROL_CHARACTER, quoted

_SYNONYMS = {
    "longitude": ("lon", "long", "lng"),
    "latitude": ("lat",),
    "pos": ("position",),
    "cpu": ("cpus", "cpucapacity"),
    "km": ("dist", "distkm", "distancekm", "lengthkm"),
    "bandwidthunit": ("capacityunit", "linkspeedunits"),
}
_CANONICAL = {word: key for key, words in _SYNONYMS.items() for word in words}
UNDERSTOOD = frozenset(
    {*_SYNONYMS, "bandwidth", "exactbandwidth", "delay", "delayunit", "x", "y", "geographic"}
    | {"name", "label", "place", "country", "features"}
)
_MEASURE = re.compile(
    r"(?:link[ _]?)?(?:(bandwidth|bw|capacity|speed)|delay|latency)"
    r"[ _(\[]*+(?:in[ _])?([^)\]]*+)[)\]]?",
    re.IGNORECASE,
)
_UNITS: dict[str, Callable[[str], Fraction | None]] = {"bandwidth": mbps_in, "delay": ms_in}
_SPEED = re.compile(r"[-+]?[\d.,]++(?:[eE][-+]?\d++)?+\s*+[A-Za-z/]*+")
_WITH_UNIT = re.compile(r"([-+]?[\d.,]++(?:[eE][-+]?\d++)?+)\s*+([^\W\d_]\S*+)")


@lru_cache(maxsize=1024)
def meaning(key: str) -> tuple[str, str]:
    """The one name for a key's many spellings, and the unit in it: 'Capacity (Gbps)' has both."""
    key = unicodedata.normalize("NFKC", key[:200])
    folded = re.sub(r"[\W_]", "", key).casefold()
    if folded == "linkspeedraw":  # The Topology Zoo's exact figure; its LinkSpeed is a label.
        return "exactbandwidth", "bit/s"
    if match := _MEASURE.fullmatch(key.strip()):
        name = "bandwidth" if match[1] else "delay"
        if not match[2] or _UNITS[name](match[2]):
            return name, match[2]
    return _CANONICAL.get(folded, folded), ""


@dataclass(slots=True)
class Record:
    """The attributes of a graph, a node or a link: for each meaning, its value, line and unit."""

    line: int
    fields: dict[str, tuple[object, int, str]] = field(default_factory=dict)

    def put(self, key: str, value: object, line: int) -> None:
        """An empty value is a missing one, and the first spelling of a meaning wins."""
        if value is not None and value != "":
            name, unit = meaning(key)
            if key.lower() == "linkspeed" and not _SPEED.fullmatch(str(value)):
                return  # In the Topology Zoo this is a caption, and may be a range or a remark.
            self.fields.setdefault(name, (value, line, unit))

    def text(self, *names: str) -> str | None:
        """The first of these attributes that is there, as one line of text."""
        for name in names:
            if name in self.fields and (text := _text(self.fields[name][0])):
                return text
        return None

    def flag(self, name: str) -> bool:
        return (self.text(name) or "").lower() in ("1", "true")

    def amount(self, source: Source, name: str) -> float | None:
        if name not in self.fields:
            return None
        value, line, _ = self.fields[name]
        return source.amount(value, f"the {name}", line)


def _text(value: object) -> str:
    if isinstance(value, list):  # NetworkX names the nodes of a grid with tuples.
        return ",".join(map(_text, value))
    if isinstance(value, Record):
        return ""
    # One over the limit, so that an overlong id is refused and not silently cut.
    return CONTROL_CHARACTER.sub(" ", str(value)[: MAX_ID_CHARACTERS + 1]).strip()


def draft_from(
    source: Source, graph: Record, nodes: list[Record], links: Iterable[Record]
) -> Draft:
    draft = source.draft()
    draft.name = graph.text("name", "label", "network") or draft.name
    in_degrees = any("longitude" in node.fields for node in nodes)
    ids: dict[str, str] = {}
    for node in nodes:
        key = node.text("id")
        if key is None:
            raise source.error(node.line, "a node has no id")
        if key in ids:
            raise source.error(node.line, f"node {quoted(key)} is listed twice")
        # GML wants numbers as ids, so the files that we write keep the real one in vnbed_id.
        ids[key] = node.text("vnbedid") or key
        draft.add_node(_node(source, node, ids[key], in_degrees), node.line)
    if in_degrees or graph.flag("geographic"):
        draft.place_on_globe()
    for link in links:
        a, b = (_end(source, link, end, ids) for end in ("source", "target"))
        draft.add_link(draft_link(source, draft, (a, b), link, graph), link.line)
    return draft


def _end(source: Source, link: Record, end: str, ids: dict[str, str]) -> str:
    key = link.text(end)
    if key is None:
        raise source.error(link.line, f"a link has no {end}")
    if key not in ids:
        raise source.error(link.fields[end][1], f"a link names the unknown node {quoted(key)}")
    return ids[key]


def _node(source: Source, node: Record, node_id: str, in_degrees: bool) -> DraftNode:
    label = node.text("label")
    return DraftNode(
        node_id,
        node.amount(source, "cpu"),
        node.text("name") or (None if label == node_id else label),
        _position(source, node, ("longitude", "latitude") if in_degrees else ("x", "y")),
        node.text("place", "country"),
        _features(node),
    )


def _position(source: Source, node: Record, axes: tuple[str, str]) -> Point | None:
    if axes[0] in node.fields and axes[1] in node.fields:
        x, y = (source.signed(node.fields[a][0], f"the {a}", node.fields[a][1]) for a in axes)
        return x, y
    if axes[0] != "x":
        return None
    pair, line, _ = node.fields.get("pos") or node.fields.get("graphics") or (None, 0, "")
    if isinstance(pair, Record):
        return _position(source, pair, axes)
    if isinstance(pair, list) and len(pair) >= 2:
        return source.signed(pair[0], "x", line), source.signed(pair[1], "y", line)
    return None


def _features(node: Record) -> frozenset[str]:
    """A list; in formats that have none, words between commas or a list written in JSON."""
    value = node.fields.get("features", ([],))[0]
    if isinstance(value, str):
        try:
            value = json.loads(value) if value.startswith('["') else value.split(",")
        except (ValueError, RecursionError):
            value = [value]
    words = value if isinstance(value, list) else []
    return frozenset(filter(None, (_text(word) for word in words if isinstance(word, str))))


def draft_link(
    source: Source, draft: Draft, ends: tuple[str, str], link: Record, graph: Record
) -> DraftLink:
    bandwidth = _measure(source, draft, link, graph, "bandwidth")
    delay_ms = _measure(source, draft, link, graph, "delay")
    if delay_ms is None and (km := link.amount(source, "km")) is not None:
        draft.note(f"delays come from lengths, at {FIBRE_KM_PER_MS:g} km a millisecond")
        delay_ms = km / FIBRE_KM_PER_MS
    return DraftLink(ends, bandwidth, delay_ms)


def _measure(source: Source, draft: Draft, link: Record, graph: Record, name: str) -> float | None:
    """The unit may follow the value, be part of the key, or be an attribute of its own."""
    entry = link.fields.get(f"exact{name}") or link.fields.get(name)
    if entry is None:
        return None
    value, line, unit = entry
    if isinstance(value, str) and (match := _WITH_UNIT.fullmatch(value.strip())):
        value, unit = match.groups()
    number = source.amount(value, f"the {name}", line)
    unit = unit or link.text(f"{name}unit") or graph.text(f"{name}unit") or ""
    if not unit:
        return number
    factor = _UNITS[name](unit)
    if factor is None:
        raise source.error(line, f"the {name} has the unknown unit {quoted(unit)}")
    if factor != 1:
        draft.note(f"converted each {name} to {'ms' if name == 'delay' else 'Mbit/s'}")
    return source.amount(scaled(number, factor), f"the converted {name}", line)
