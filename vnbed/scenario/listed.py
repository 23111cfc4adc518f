"""The substrate, requests and failures that a scenario lists itself."""

import math

from topo.draft import Draft, DraftLink, DraftNode
from topo.errors import InputError
from topo.request import Failure, Location, Request, VirtualLink, VirtualNode
from topo.substrate import Substrate
from topo.wording import quoted, suggestion
from vnbed.scenario.model import FailureEntry, LocationEntry, RequestEntry, SubstrateSection


def listed_draft(section: SubstrateSection) -> Draft:
    draft = Draft("scenario", geographic=bool(section.geographic))
    for index, node in enumerate(section.nodes or ()):
        features = frozenset(node.features)
        draft.add_node(
            DraftNode(node.id, node.cpu, node.name, node.position, node.place, features),
            f"substrate.nodes[{index}]",
        )
    for index, link in enumerate(section.links or ()):
        entry = DraftLink(link.ends, link.bandwidth, link.delay_ms)
        draft.add_link(entry, f"substrate.links[{index}]")
    return draft


def listed_request(entry: RequestEntry, index: int, substrate: Substrate) -> Request:
    key = f"scenario, requests[{index}]"
    nodes: dict[str, VirtualNode] = {}
    for position, node in enumerate(entry.nodes):
        at = f"{key}.nodes[{position}]"
        if node.id in nodes:
            raise InputError(f"{at}: node {quoted(node.id)} is listed twice")
        location = _location(node.location, substrate, f"{at}.location") if node.location else None
        nodes[node.id] = VirtualNode(node.id, node.cpu, location, frozenset(node.features))
    links: dict[frozenset[str], VirtualLink] = {}
    for position, link in enumerate(entry.links):
        at, pair = f"{key}.links[{position}]", frozenset(link.ends)
        for end in link.ends:
            if end not in nodes:
                raise InputError(f"{at}: unknown node {quoted(end)}{suggestion(end, nodes)}")
        if len(pair) == 1:
            raise InputError(f"{at}: both ends are the same node")
        if pair in links:
            raise InputError(f"{at}: these two nodes are linked already")
        links[pair] = VirtualLink(link.ends, link.bandwidth, link.max_delay_ms)
    return Request(
        entry.id or f"req{index}",
        tuple(nodes.values()),
        tuple(links.values()),
        entry.arrival,
        math.inf if entry.duration is None else entry.duration,
        entry.splittable,
        entry.max_wait,
    )


def _location(entry: LocationEntry, substrate: Substrate, key: str) -> Location:
    """A substrate node's name serves as its id, and as a place that no node gives as its own."""
    place, allowed = entry.place, None
    if entry.nodes is not None:
        allowed = frozenset(
            n for word in entry.nodes for n in _ids(substrate, word, f"{key}.nodes")
        )
    is_place = any(node.place == place for node in substrate.nodes)
    if place is not None and not is_place and (found := _named(substrate, place)):
        place, allowed = None, frozenset(found if allowed is None else found & allowed)
    return Location(place, allowed, entry.centre, entry.radius)


def listed_failure(entry: FailureEntry, index: int, substrate: Substrate) -> Failure:
    """A link gets the substrate's own order of ends."""
    key = f"scenario, failures[{index}]"
    duration = math.inf if entry.duration is None else entry.duration
    if entry.link is None:
        return Failure(
            entry.time, None, _one_id(substrate, entry.node or "", f"{key}.node"), duration
        )
    a, b = (_one_id(substrate, end, f"{key}.link") for end in entry.link)
    if (a, b) not in substrate.link_index:
        raise InputError(
            f"{key}.link: the substrate has no link between {quoted(a)} and {quoted(b)}"
        )
    return Failure(entry.time, substrate.links[substrate.link_index[a, b]].ends, None, duration)


def _one_id(substrate: Substrate, word: str, key: str) -> str:
    ids = _ids(substrate, word, key)
    if len(ids) > 1:
        raise InputError(f"{key}: {len(ids)} nodes are named {quoted(word)}; give an id")
    return ids.pop()


def _ids(substrate: Substrate, word: str, key: str) -> set[str]:
    """The node with this id, or else the nodes with this name."""
    if found := {word} if word in substrate.node_index else _named(substrate, word):
        return found
    known = [text for node in substrate.nodes for text in (node.id, node.name) if text]
    raise InputError(f"{key}: the substrate has no node {quoted(word)}{suggestion(word, known)}")


def _named(substrate: Substrate, name: str) -> set[str]:
    return {node.id for node in substrate.nodes if name in (node.name, node.id)}
