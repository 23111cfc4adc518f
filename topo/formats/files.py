"""Reading a substrate file of any format."""

from pathlib import Path

from topo.draft import Draft
from topo.formats import alt, princeton
from topo.formats.source import read_source


def read_draft(path: Path) -> Draft:
    source = read_source(path)
    if not source.head:
        raise source.error(None, "the file is empty")
    if alt.recognises(source):
        return alt.read(source)
    if dialect := princeton.substrate_dialect(source):
        return princeton.read_substrate(source, dialect)
    raise source.error(source.head[0].line, "this is not a substrate in a known format")
