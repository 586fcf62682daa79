"""The report as a Word document."""

from __future__ import annotations

import datetime
import io
from collections.abc import Mapping
from typing import Any

from priorpool.errors import import_extra
from priorpool.reports.charts.canvas import PANEL_WIDTH, Chart
from priorpool.reports.content.outline import Document
from priorpool.reports.content.table import Table, column_shares
from priorpool.reports.formats.markup import PAPER
from priorpool.workbooks.archives import reproducible

TEXT_WIDTH = 6.9  # inches
UNSPLIT_ROWS = 10
# python-docx has no interface for a table's rules or its cells' margins.
_RULES = (
    '<w:tblBorders {}><w:top w:val="single" w:sz="8"/><w:bottom w:val="single" w:sz="8"/>'
    '<w:insideH w:val="single" w:sz="2" w:color="BBBBBB"/></w:tblBorders>'
)
_MARGINS = (
    '<w:tblCellMar {}><w:left w:w="45" w:type="dxa"/><w:right w:w="45" '
    'w:type="dxa"/></w:tblCellMar>'
)


def word_bytes(document: Document, charts: Mapping[str, Chart]) -> bytes:
    docx = import_extra("docx", "word", "Writing Word files")
    from docx.shared import Inches, Pt, RGBColor

    file = docx.Document()
    page = file.sections[0]
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(0.8)
    file.styles["Normal"].font.name, file.styles["Normal"].font.size = "Calibri", Pt(10.5)
    caption = file.styles["Caption"]
    caption.font.bold, caption.font.color.rgb = False, RGBColor(0x52, 0x5D, 0x6B)
    caption.paragraph_format.space_before = Pt(3)
    file.styles["Normal"].paragraph_format.line_spacing = 1
    cell_style = file.styles.add_style("Table text", 1)
    cell_style.base_style, cell_style.font.size = file.styles["Normal"], Pt(8)
    cell_style.paragraph_format.space_after = cell_style.paragraph_format.space_before = Pt(1.5)
    cell_style.paragraph_format.line_spacing = 1

    file.add_heading(document.title, 0)
    file.add_paragraph(f"{document.overview} Report of {document.date}.")
    for kind, text in document.alerts:
        paragraph = file.add_paragraph()
        paragraph.add_run("Warning. " * (kind == "Warning")).bold = True
        paragraph.add_run(text)
    for section in document.sections:
        heading = file.add_heading(section.title, 1)
        heading.paragraph_format.page_break_before = section is document.appendix or None
        for text in section.paragraphs:
            file.add_paragraph(text)
        for text in section.references:
            file.add_paragraph(text, "List Bullet")
        for item in (*section.items, *section.details):
            if isinstance(item, Table):
                _add_table(file, item, item.title != section.title, cell_style.style_id)
            elif item in charts:
                _add_chart(file, charts[item])
    properties = file.core_properties
    properties.title, properties.author, properties.comments = document.title[:250], "priorpool", ""
    properties.created = properties.modified = datetime.datetime.combine(
        document.date, datetime.time()
    )
    stream = io.BytesIO()
    file.save(stream)
    return reproducible(stream.getvalue())


def _add_table(file: Any, table: Table, titled: bool, style: str) -> None:
    from docx.oxml import OxmlElement, parse_xml
    from docx.oxml.ns import nsdecls, qn
    from docx.shared import Inches

    if titled:
        file.add_heading(table.title, 2)
    fields, parts = table.shown(PAPER), table.parts(PAPER)
    grid = file.add_table(0, len(fields))
    grid.autofit = False
    layout = grid._tbl.tblPr.find(qn("w:tblLayout"))
    layout.addprevious(parse_xml(_RULES.format(nsdecls("w"))))
    layout.addnext(parse_xml(_MARGINS.format(nsdecls("w"))))
    for column, share in zip(grid.columns, column_shares(fields, parts), strict=True):
        column.width = Inches(TEXT_WIDTH * share)

    whole = sum(len(part.rows) for part in parts) <= UNSPLIT_ROWS

    def add_row(texts: list[str], bold: bool) -> Any:
        row = grid.add_row()
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
        cells = row.cells
        spanning = len(texts) < len(fields)
        cells = [cells[0].merge(cells[-1])] if spanning else cells
        for at, (cell, text, field) in enumerate(zip(cells, texts, fields, strict=False)):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style  # by name, python-docx searches the styles each time
            paragraph.add_run(text).bold = bold
            paragraph.alignment = 2 if field.numeric and not spanning else 0
            paragraph.paragraph_format.keep_with_next = bold or whole or None
            if at and fields[at - 1].numeric and not field.numeric:
                paragraph.paragraph_format.left_indent = Inches(0.06)
        return row

    add_row([field.header for field in fields], True)._tr.trPr.append(OxmlElement("w:tblHeader"))
    for part in parts:
        for texts, bold in (
            ([part.heading], True),
            *((row, False) for row in part.rows),
            ([part.remark], False),
        ):
            if any(texts):
                add_row(texts, bold)
    file.add_paragraph(table.caption, "Caption")


def _add_chart(file: Any, chart: Chart) -> None:
    from docx.shared import Inches

    for start in range(0, len(chart.panels), 2):
        panels = chart.panels[start : start + 2]
        width = min(sum(panel.width for panel in panels) * TEXT_WIDTH / 2 / PANEL_WIDTH, TEXT_WIDTH)
        width *= min(
            1, 8.5 / (max(panel.height for panel in panels) * TEXT_WIDTH / 2 / PANEL_WIDTH)
        )
        picture = file.add_picture(io.BytesIO(chart.image("png", panels)), width=Inches(width))
        picture._inline.docPr.set("descr", " ".join(panel.alt for panel in panels))
    file.paragraphs[-1].paragraph_format.keep_with_next = True
    file.add_paragraph(chart.caption, "Caption")
