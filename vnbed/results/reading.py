"""Reads a run's folder back, and says what is wrong with one that cannot be read."""

import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from topo.collector import collector_paused
from topo.draft import error_at
from topo.errors import InputError
from topo.formats.source import read_source
from topo.request import Request, Workload
from topo.substrate import Substrate
from topo.wording import counted, quoted
from vnbed.results.encoding import FORMAT
from vnbed.results.folder import EVENTS, INPUTS, REPORT, RESULTS
from vnbed.results.records import EventKind, EventRecord, Findings, Results

_MAX_BYTES = 2**32
_KINDS = get_args(EventKind)
_Model = TypeVar("_Model", bound=BaseModel)


class _Inputs(BaseModel):
    substrate: Substrate
    workload: Workload


def load_results(folder: str | os.PathLike[str]) -> Results:
    """The run that `vnbed run` or `vnbed simulate` left in `folder`, finished or not.

        results = load_results("results/20260101-120000-tour")
        broken = [check.subject for check in results.checks if check.verdict == "fail"]

    Events of a kind that this version does not know are left out. Raises InputError, naming the
    file and the place, if there is no run, or it is damaged, or a newer vnbed wrote it.
    """
    path = _run_folder(Path(folder))
    findings = _validated(Findings, _document(path / RESULTS), path / RESULTS)
    inputs = _inputs(path / INPUTS) if (path / INPUTS).exists() else None
    finished = findings.status == "complete"
    with collector_paused():
        events = tuple(_events(path / EVENTS, inputs, finished))
    admitted = sum(event.event == "admit" for event in events)
    if finished and admitted < findings.summary.accepted:
        found, accepted = counted(admitted, "admission"), findings.summary.accepted
        cause = f"events are missing: the file has {found}, and {RESULTS} counts {accepted:,}"
        raise error_at(str(path / EVENTS), None, cause)
    parts = dict(inputs or dict.fromkeys(_Inputs.model_fields), folder=path, events=events)
    return Results.model_construct(**dict(findings) | parts)


def _run_folder(path: Path) -> Path:
    """One of a run's files stands for its folder."""
    try:
        if path.name in (RESULTS, EVENTS, INPUTS, REPORT) and path.is_file():
            path = path.parent
        if (path / RESULTS).exists():
            return path
        if not path.is_dir():
            cause = "this is a file, not a run's folder" if path.exists() else "no such folder"
            raise error_at(str(path), None, cause)
        inner = max(path.glob(f"*/{RESULTS}"), default=None)
    except OSError as error:
        raise error_at(str(path), None, f"cannot be read: {error.strerror}") from None
    hint = f"; did you mean a folder in it, such as {inner.parent}?" if inner else ""
    raise error_at(str(path), None, f"this is not a run's folder: it has no {RESULTS}{hint}")


def _text(path: Path) -> str:
    return read_source(path, limit=_MAX_BYTES).text


def _not_a_number(word: str) -> float:
    raise ValueError(f"{word} is not a number")


_decode = json.JSONDecoder(parse_constant=_not_a_number).decode


def _parsed(text: str, path: Path, line: int | None = None) -> dict[str, Any]:
    try:
        value = _decode(text)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON: {error.msg.removesuffix(' at')} at column {error.colno}"
        raise error_at(str(path), line or error.lineno, cause) from None
    except (ValueError, RecursionError) as error:
        raise error_at(str(path), line, f"not valid JSON: {error}") from None
    if not isinstance(value, dict):
        raise error_at(str(path), line, "this is not a JSON object")
    return value


def _document(path: Path) -> dict[str, Any]:
    document = _parsed(_text(path), path)
    found = document.pop("format", None)
    if found == FORMAT:
        return document
    if isinstance(found, int) and found > FORMAT:
        cause = f"it is in format {found}, and this vnbed reads format {FORMAT}; upgrade vnbed"
    else:
        cause = f"vnbed did not write this: its `format` is {quoted(found)}, not {FORMAT}"
    raise error_at(str(path), None, cause)


def _validated(model: type[_Model], value: object, path: Path, line: int | None = None) -> _Model:
    try:
        return model.model_validate(value)
    except ValidationError as error:
        problem = error.errors()[0]
        key = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in problem["loc"])
        said = problem["msg"].removeprefix("Value error, ")
        cause = f"{key.lstrip('.') or 'the event'} is damaged: {said[0].lower()}{said[1:]}"
        raise error_at(str(path), line, cause) from None


def _inputs(path: Path) -> _Inputs:
    document = _document(path)
    for key in ("requests", "failures"):
        with suppress(KeyError, TypeError):  # validation will say what is amiss
            for entry in document["workload"][key]:
                if entry["duration"] is None:
                    entry["duration"] = math.inf
    inputs = _validated(_Inputs, document, path)
    graphs: list[Substrate | Request] = [inputs.substrate, *inputs.workload.requests]
    for graph in graphs:
        ends = {end for link in graph.links for end in link.ends}
        if strays := ends - {node.id for node in graph.nodes}:
            raise error_at(str(path), None, f"a link ends at {quoted(min(strays))}, not at a node")
    return inputs


def _events(path: Path, inputs: _Inputs | None, finished: bool) -> Iterator[EventRecord]:
    *lines, tail = _text(path).split("\n")
    misfit = _misfit_finder(inputs) if inputs else lambda _: None
    for number, line in enumerate([*lines, tail], 1):
        if not line.strip():
            continue
        try:
            record = _parsed(line, path, number)
        except InputError:
            if number > len(lines) and not finished:
                return  # the run stopped, or is still going, in the middle of this line
            raise
        if isinstance(record.get("event"), str) and record["event"] not in _KINDS:
            continue
        event = _validated(EventRecord, record, path, number)
        if stray := misfit(event):
            raise error_at(str(path), number, f"{stray} is not in {INPUTS}")
        yield event


def _misfit_finder(inputs: _Inputs) -> Callable[[EventRecord], str | None]:
    """Makes a function that names the first thing in an event that the inputs do not have."""
    substrate = inputs.substrate
    requests = {request.id: request for request in inputs.workload.requests}

    def misfit(event: EventRecord) -> str | None:
        if event.request is not None and event.request not in requests:
            return f"request {quoted(event.request)}"
        if embedding := event.embedding:
            request = requests[embedding.request]
            same_nodes = embedding.nodes.keys() == {node.id for node in request.nodes}
            if not same_nodes or len(embedding.links) != len(request.links):
                return f"this shape of request {quoted(request.id)}"
        for node in (*(event.nodes or {}).values(), event.node):
            if node is not None and node not in substrate.node_index:
                return f"substrate node {quoted(node)}"
        walks = [path.nodes for link in event.links or () for path in link.paths]
        for walk in (*walks, event.link) if event.link else walks:
            if len(walk) < 2:
                return f"the path {quoted(list(walk))}"
            for hop in pairwise(walk):
                if hop not in substrate.link_index:
                    return f"substrate link {quoted('-'.join(hop))}"
        return None

    return misfit
