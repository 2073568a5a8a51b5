"""One Word document: the findings, the ranked tables, the main figures and the methods paragraph."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Mm, Pt, RGBColor

from epigsa.notation import glyph, symbol_parts
from epigsa.report import findings, methods
from epigsa.report.layouts import SECTIONS
from epigsa.report.sheets import Digits, Name, Sheet, name_runs, pieces
from epigsa.results import Results

_TEXT_WIDTH, _TEXT_HEIGHT = 170, 220  # millimetres


def write_document(results: Results, sheets: Sequence[Sheet], text: str, figures: Path, path: Path) -> None:
    document = _blank()
    _write(document.add_heading(level=1), results.title)
    for sentence in findings.sentences(results):
        _prose(document.add_paragraph(style="List Bullet"), sentence)
    for warning in results.warnings:
        _write(document.add_paragraph(style="List Bullet"), f"Warning: {warning}")
    main = []
    if figures.is_dir():
        from epigsa.report.figures import plots

        main = [plot for plot in plots(results) if plot.main and (figures / f"{plot.name}.png").is_file()]
    for section, heading in SECTIONS.items():
        own_plots, own_sheets = (
            [p for p in main if p.section == section],
            [s for s in sheets if s.section == section],
        )
        if own_plots or own_sheets:
            document.add_heading(heading, level=2)
        for plot in own_plots:
            _picture(document, figures / f"{plot.name}.png", plot.caption)
        for sheet in own_sheets:
            _table(document, sheet)
    document.add_heading("Methods", level=2)
    _prose(document.add_paragraph(), methods.with_citations(text))
    for line in methods.references(text):
        document.add_paragraph(line, style="Table Text")
    document.save(str(path))


def _blank() -> Any:
    document: Any = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
    for name, alignment in (
        ("Table Text", WD_ALIGN_PARAGRAPH.LEFT),
        ("Table Number", WD_ALIGN_PARAGRAPH.RIGHT),
    ):
        style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.font.size = Pt(8)
        style.paragraph_format.alignment = alignment
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1)
    document.styles["Caption"].paragraph_format.space_before = Pt(10)
    for name in ("Caption", "Heading 1", "Heading 2"):
        document.styles[name].font.color.rgb = RGBColor(0, 0, 0)
    return document


def _write(paragraph: Any, text: str) -> None:
    if isinstance(text, Digits):
        for k, part in enumerate(re.sub(r"e\+?(-?)0*(\d+)", r"×10^\1\2^", text).replace("-", "−").split("^")):
            run = paragraph.add_run(part.replace(" ", "\u00a0"))
            if k % 2:
                run.font.superscript = True
        return
    for role, part in name_runs(text) if isinstance(text, Name) else [("text", text)]:
        if role == "symbol" and (split := symbol_parts(part)):
            paragraph.add_run(glyph(split[0]) + "′" * split[2]).italic = True
            if split[1]:
                paragraph.add_run(",".join(map(glyph, split[1].split(",")))).font.subscript = True
        else:
            paragraph.add_run("".join(c if c.isprintable() else " " for c in part))


def _prose(paragraph: Any, text: str) -> None:
    for piece in pieces(text):
        _write(paragraph, piece)


def _picture(document: Any, path: Path, caption: str) -> None:
    picture = document.add_picture(str(path))
    scale = min(1.0, Mm(_TEXT_WIDTH) / picture.width, Mm(_TEXT_HEIGHT) / picture.height)
    picture.width, picture.height = int(picture.width * scale), int(picture.height * scale)
    document.paragraphs[-1].paragraph_format.keep_with_next = True
    _prose(document.add_paragraph(style="Caption"), caption)


def _table(document: Any, sheet: Sheet) -> None:
    caption = document.add_paragraph(style="Caption")
    caption.paragraph_format.keep_with_next = True
    _prose(caption, sheet.caption)
    table = document.add_table(len(sheet.rows) + 1, len(sheet.header))
    table.autofit = False
    table._tbl.tblPr.find("{*}tblLayout").addprevious(_rules("tblBorders", "top", "bottom"))
    widths = [
        min(max(map(len, column)), 24) * 1.6 + 5 for column in zip(sheet.header, *sheet.rows, strict=True)
    ]
    shrink = min(1.0, _TEXT_WIDTH / sum(widths))
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Mm(width * shrink)
    # Looking a style up by name for each cell would take most of the time.
    styles = ["TableNumber" if numeric else "TableText" for numeric in sheet.numeric]
    for row, texts in zip(table.rows, [sheet.header, *sheet.rows], strict=True):
        for cell, text, style, width in zip(row.cells, texts, styles, widths, strict=True):
            cell.width = Mm(width * shrink)
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style
            _write(paragraph, text)
            if texts is sheet.header:
                paragraph.runs[0].bold = paragraph.paragraph_format.keep_with_next = True
                cell._tc.get_or_add_tcPr().append(_rules("tcBorders", "bottom"))
    _write(document.add_paragraph(style="Table Text"), sheet.footnote)


def _rules(element: str, *sides: str) -> Any:
    lines = "".join(f'<w:{side} w:val="single" w:sz="6" w:color="000000"/>' for side in sides)
    return parse_xml(f"<w:{element} {nsdecls('w')}>{lines}</w:{element}>")
