"""Articles in JATS XML, as PubMed Central and publishers supply them."""

from __future__ import annotations

from dataclasses import replace
from html.entities import html5
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from priorpool.errors import problem
from priorpool.importers.documents.markup import OpenTable, span_in
from priorpool.importers.documents.printed import Printed, clean, raised
from priorpool.labels import listing
from priorpool.log import Log

DEEPEST = 200
_INLINE = {"italic", "bold", "sub", "sc", "underline", "xref", "named-content", "styled-content"}


def jats_tables(text: str, name: str, log: Log) -> list[Printed]:
    found, pictures = [], []
    for wrap in _parsed(text, name).iter("table-wrap"):
        label = " ".join(map(_text, wrap.findall("label")))
        caption = clean(" ".join([label, *map(_text, wrap.findall("caption"))]))
        notes = clean(" ".join(map(_text, wrap.findall("table-wrap-foot"))))
        tables = [
            replace(_grid(table), caption=caption, notes=notes) for table in wrap.iter("table")
        ]
        found += tables
        pictures += [] if tables else [clean(label) or "one with no number"]
    if pictures:
        log.info("pictured-tables", f"tables that are only pictures: {listing(pictures)}.", name)
    return found


def _parsed(text: str, name: str) -> Element:
    """Nothing outside the file is read, and no entity that it defines is expanded."""
    builder, parser, depth = TreeBuilder(), expat.ParserCreate("utf-8"), 0

    def refuse(reason: str) -> NoReturn:
        message = f"{reason}. Download the article's XML again, or use its PDF."
        raise problem("unreadable-file", message, f"{name}, line {parser.CurrentLineNumber}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > DEEPEST:
            refuse("its elements are nested too deeply")
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = lambda *_: refuse(
        "it defines entities of its own, which are not read"
    )
    parser.SkippedEntityHandler = lambda entity, _: builder.data(html5.get(f"{entity};", "\ufffd"))
    try:
        parser.Parse(text.lstrip().encode(), True)
    except expat.ExpatError as error:
        refuse(f"it is not valid XML ({expat.ErrorString(error.code)})")
    return builder.close()


def _text(element: Element) -> str:
    if element.tag in ("tex-math", "alt-text"):
        return ""
    if element.tag == "inline-graphic":
        return "\ufffd"
    parts = [element.text or ""]
    for child in element:
        inner = _text(child)
        marks = child.tag == "sup" or (element.tag, child.tag) == ("fn", "label")
        if (marks or child.get("ref-type") in ("table-fn", "fn")) and not inner.startswith("^"):
            inner = f"{raised(inner)} " if inner.strip() else ""
        elif child.tag in ("p", "title", "fn", "break", "def", "term", "list-item"):
            inner = f" {inner} "
        parts += [inner, child.tail or ""]
    return "".join(parts)


def _grid(table: Element) -> Printed:
    """In either of the two models that JATS allows, XHTML's and OASIS's."""
    grid, places = OpenTable(), {c.get("colname"): at for at, c in enumerate(table.iter("colspec"))}
    for row in (element for element in table.iter() if element.tag in ("tr", "row")):
        grid.new_row()
        for cell in row:
            across = places.get(cell.get("nameend"), 0) - places.get(cell.get("namest"), 0) + 1
            down = span_in(cell.get("rowspan")) + span_in(cell.get("morerows"), 0)
            grid.new_cell(max(span_in(cell.get("colspan")), across), down).append(_text(cell))
    rows = [[clean(cell) for cell in row] for row in grid.finished().rows]
    return Printed(rows, header_rows=sum(len(head) for head in table.iter("thead")))
