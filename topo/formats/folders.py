"""Reading a folder of request files."""

import re
from dataclasses import dataclass
from pathlib import Path

from topo.draft import error_at
from topo.formats import princeton
from topo.formats.source import read_source
from topo.request import Request


@dataclass(frozen=True)
class RequestFolder:
    """Requests in order of arrival, their format's usual window, and notices."""

    requests: tuple[Request, ...]
    window: float
    notices: tuple[str, ...]


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts req10 after req9."""
    return [
        (int(part), "") if part.isdecimal() else (-1, part.casefold())
        for part in re.split(r"(\d+)", name)
    ]


def read_requests(folder: Path) -> RequestFolder:
    paths = sorted(folder.glob("req*.txt"), key=lambda path: natural_order(path.name))
    if not paths:
        raise error_at(str(folder), None, "there are no request files")
    sources = map(read_source, paths)
    files = [princeton.read_request(s, princeton.request_dialect(s)) for s in sources]
    requests = sorted((file.request for file in files), key=lambda request: request.arrival)
    return RequestFolder(tuple(requests), files[0].window, ())
