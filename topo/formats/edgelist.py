"""An edge list in CSV, as a spreadsheet saves it."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from topo.draft import Draft
from topo.formats.attributes import Record, draft_link, meaning
from topo.formats.decimals import Decimals, starts_as_number
from topo.formats.source import Row, Source
from topo.limits import MAX_ID_CHARACTERS, MAX_LINKS
from topo.wording import counted, quoted

_DELIMITERS = ";\t,| "
_ENDS = (
    re.compile(r"(source|src|from|origin|start)(node|id)?|(node|site|end|router)(1|a)"),
    re.compile(r"(target|dst|dest|destination|to|end)(node|id)?|(node|site|end|router)(2|b|z)"),
)
_MEASURES = ("bandwidth", "exactbandwidth", "delay", "km")
_POSITIONAL = ["source", "target", "bandwidth", "delay"]


@dataclass(frozen=True)
class _Layout:
    """`columns` are the headings, or stand-ins; rows up to line `after` hold no links."""

    delimiter: str
    columns: list[str]
    ends: tuple[int, int]
    after: int
    named: bool


def recognises(source: Source) -> bool:
    return _layout(source, sure=False) is not None


def read(source: Source) -> Draft:
    layout = _layout(source, sure=True)
    if layout is None:
        raise source.error(1, "an edge list needs two columns, such as 'source,target'")
    rows = (row for row in _rows(source, layout.delimiter) if row.line > layout.after)
    table = list(itertools.islice(rows, MAX_LINKS + 1))
    if len(table) > MAX_LINKS:
        raise source.error(table[-1].line, f"more links than the limit of {MAX_LINKS:,}")
    measures = {i: key for i, key in enumerate(layout.columns) if meaning(key)[0] in _MEASURES}
    cells = (cell for row in table for i, cell in enumerate(row.fields) if i in measures)
    decimals = Decimals(source, layout.delimiter, cells)
    draft, no_graph = _start(source, layout, measures), Record(1)
    needed = max(*layout.ends, *measures) + 1
    for line, fields in table:
        _check_width(source, layout, needed, Row(line, fields))
        record = Record(line)
        for index, key in measures.items():
            record.put(key, decimals.plain(fields[index], line), line)
        ends = _name(fields[layout.ends[0]]), _name(fields[layout.ends[1]])
        if not all(ends):
            raise source.error(line, "a link needs both its ends, but one cell is empty")
        draft.add_link_and_ends(draft_link(source, draft, ends, record, no_graph), line)
    _note_lookalikes(draft)
    return draft


def _name(cell: str) -> str:
    """An accented letter is one name however it is composed. An overlong id is refused later."""
    return unicodedata.normalize("NFC", cell[: MAX_ID_CHARACTERS + 1])


def _note_lookalikes(draft: Draft) -> None:
    """No list of nodes catches a slip in typing here, so point out what looks like one."""
    seen: dict[str, str] = {}
    for name in draft.nodes:
        plain = unicodedata.normalize("NFKC", name).casefold().removesuffix(".0").rstrip(".")
        if (twin := seen.setdefault("".join(plain.split()), name)) != name:
            draft.note(f"{quoted(twin)} and {quoted(name)} look alike, but are two nodes")
            return


def _start(source: Source, layout: _Layout, measures: dict[int, str]) -> Draft:
    draft = source.draft()
    used = {*measures, *layout.ends}
    unused = [key for index, key in enumerate(layout.columns) if key and index not in used]
    if not layout.named:
        draft.note(f"no heading is known, so the columns were read as {', '.join(layout.columns)}")
    elif unused:
        draft.note(f"ignored the columns {', '.join(map(quoted, unused[:10]))}")
    return draft


def _check_width(source: Source, layout: _Layout, needed: int, row: Row) -> None:
    width = len(layout.columns)
    if len(row.fields) < needed or any(row.fields[width:]):
        hint = "is it cut short?" if len(row.fields) < needed else "quote a cell that holds a comma"
        found = counted(len(row.fields), "cell")
        raise source.error(row.line, f"this row has {found}, but the table has {width}; {hint}")


def _rows(source: Source, delimiter: str) -> Iterator[Row]:
    lines = (
        "\n" if line.lstrip().startswith("#") else line.strip(" \n") + "\n"
        for line in io.StringIO(source.text)
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            fields = [cell.strip() for cell in cells]
            if any(fields):
                yield Row(line, fields)
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(line, f"not valid CSV: {error}") from None


def _layout(source: Source, *, sure: bool) -> _Layout | None:
    """Find the delimiter and the first link. Unless `sure`, prose must not pass as a table."""
    start = source.text[: 2**15]
    sample = Source(source.name, start if start == source.text else start.rpartition("\n")[0])
    samples = {d: list(itertools.islice(_rows(sample, d), 30)) for d in _DELIMITERS}
    for delimiter, rows in samples.items():
        # Between blanks, any sentence could pass for a header, so only the first row may be one.
        for index, (line, fields) in enumerate(rows[:1] if delimiter == " " else rows):
            ends = _named_ends(fields)
            # A title such as "Links from A to B" names both ends too, but no rows follow its form.
            if ends and all(len(row.fields) > max(ends) for row in rows[index + 1 : index + 2]):
                return _Layout(delimiter, fields, ends, line, named=True)
    for delimiter, rows in samples.items():
        if layout := _positional(delimiter, rows, sure):
            return layout
    return None


def _named_ends(headings: list[str]) -> tuple[int, int] | None:
    names = [meaning(heading)[0] for heading in headings]
    a, b = (next((i for i, n in enumerate(names) if end.fullmatch(n)), None) for end in _ENDS)
    if a is not None and b is not None:
        return a, b
    # Whatever the first two columns are called, a heading that we know shows that this is a header.
    if not set(names[:2]) & set(_MEASURES) and set(names[2:]) & set(_MEASURES):
        return 0, 1
    return None


def _positional(delimiter: str, rows: list[Row], sure: bool) -> _Layout | None:
    rows = list(itertools.dropwhile(lambda row: sum(map(bool, row.fields)) < 2, rows))  # titles
    numeric = [len(row.fields) > 2 and starts_as_number(row.fields[2]) for row in rows]
    if not rows:
        return None
    first = numeric.index(True) if any(numeric[:3]) else 0  # after headings in another language
    width = max(index for index, cell in enumerate(rows[first].fields, 1) if cell)
    if any(numeric[:3]):
        # A row with an empty capacity is a link, not a heading.
        while first and rows[first - 1].fields[2:3] == [""] and all(rows[first - 1].fields[:2]):
            first -= 1
    elif not sure:
        pairs = len(rows) > 1 and width == 2 and not any(any(row.fields[2:]) for row in rows)
        numbers = all(cell.isdecimal() for row in rows for cell in row.fields)
        if not pairs or any(len(row.fields) < 2 for row in rows[:2] + rows[2:-1]):
            return None
        if delimiter == " " and not numbers:
            return None
    headings = {meaning(cell)[0] for row in rows[:first] for cell in row.fields[:2]}
    if width > len(_POSITIONAL) or headings & set(_MEASURES):
        return None
    # Blanks separate the fields of most other formats too, and a damaged one is no edge list.
    if delimiter == " " and not sure and (first or any(len(r.fields) != width for r in rows[:-1])):
        return None
    width = max(width, min(len(rows[first].fields), len(_POSITIONAL)))
    return _Layout(delimiter, _POSITIONAL[:width], (0, 1), rows[first].line - 1, named=False)
