"""Tables in LaTeX source. Rows and cells are split here; pylatexenc turns each into text."""

from __future__ import annotations

import re
from collections.abc import Iterator

from priorpool.importers.documents.printed import NOTE, Printed, clean, raised

_TABULAR = re.compile(r"\\(begin|end)\{(tabular\*?|tabular[xy]|longtable)\}")
_RULES = re.compile(
    r"\\(?:hline|[a-z]*rule|addlinespace|end(?:first)?head|end(?:last)?foot|centering|"
    r"noalign\{[^{}]*\})(?![a-z])"
    r"(?:\[[^\]]*\])?(?:\([lr]*\))?(?:\{\d+-\d+\})?|\\cline\{[^}]*\}|\\label\{[^}]*\}|"
    r"\\rowcolor(?:\[[^\]]*\])?\{[^}]*\}"
)
_ROW_SPACE = re.compile(r"\A\s*\*?\s*\[\s*-?[\d.]+\s*(?:em|ex|pt|cm|mm|in)\s*\]")
_RAISED = re.compile(r"\\(?:sym|textsuperscript|tnote)\{([^{}]*)\}|\^\{([^{}]*)\}|\^([\w*])")
_INVISIBLE = re.compile(r"\\(?:[hv]?phantom|[hv]space\*?|cellcolor|label)\{[^{}]*\}")
_MARK = "\ue000"  # keeps a marked superscript away from pylatexenc


def is_latex(text: str) -> bool:
    return bool(_TABULAR.search(text)) or _has_rows(text)


def _has_rows(text: str) -> bool:
    return sum("&" in row for row in text.split("\\\\")[:-1]) > 1


def latex_tables(source: str) -> list[Printed]:
    source = re.sub(r"(?<!\\)%.*", "", source)
    if _has_rows(source.partition("\\begin{")[0]) or not _TABULAR.search(source):
        # A fragment: rows that are meant to be set inside a tabular.
        source = f"\\begin{{tabular}}{{l}}{source}\\end{{tabular}}"
    found, depth, start, previous = [], 0, 0, 0
    for match in _TABULAR.finditer(source):
        depth += 1 if match[1] == "begin" else -1
        if match[1] == "begin" and depth == 1:
            start, opening = match.end(), match.start()
            for _ in range(1 if match[2] in ("tabular", "longtable") else 2):
                start = _group(source, start)[1]
        elif match[1] == "end" and depth == 0:
            body = source[start : match.start()]
            before = re.split(
                r"\\(?:begin|end)\{(?:sideways)?table\*?\}", source[previous:opening]
            )[-1]
            after = re.split(
                r"\\(?:begin|end)\{(?:(?:sideways)?table\*?|document)\}|\\begin\{tabular|\\section",
                source[match.end() :],
            )[0]
            floating = (
                "\\begin{table" in source[previous:opening]
                or "sidewaystable" in source[previous:opening]
            )
            caption = next(filter(None, map(_caption, (before, body, after))), "")
            notes = _text(_without_caption(after if floating else after.strip().split("\n\n")[0]))
            if floating and not notes:  # statsmodels puts them after the float
                outside = (
                    source[match.end() :].partition("\\end{table}")[2].strip().split("\n\n")[0]
                )
                notes = _text(outside) if NOTE.match(_text(outside)) else ""
            found.append(
                Printed(
                    [list(_cells(row)) for row in _split(_without_caption(body), "\\\\")],
                    caption,
                    notes,
                )
            )
            previous = match.end()
        depth = max(depth, 0)
    return found


def _group(text: str, start: int) -> tuple[str, int]:
    """The contents of the next {...}, and where it ends."""
    opening, depth = text.find("{", start), 0
    for brace in re.finditer(r"\\.|[{}]", text[max(opening, 0) :], re.DOTALL):
        depth += {"{": 1, "}": -1}.get(brace[0], 0)
        if depth == 0:
            return text[opening + 1 : opening + brace.start()], opening + brace.end()
    return "", start


def _caption(text: str) -> str:
    at = text.find("\\caption")
    return _text(_group(text, at)[0]) if at >= 0 else ""


def _without_caption(text: str) -> str:
    at = text.find("\\caption")
    return text if at < 0 else text[:at] + text[_group(text, at)[1] :]


def _split(text: str, separator: str) -> Iterator[str]:
    """At the separators that lie outside braces and inner tables."""
    depth = start = 0
    for token in re.finditer(r"\\(?:begin|end)\b|\\tabularnewline|\\.|[{}&]", text, re.DOTALL):
        depth += {"{": 1, "}": -1, "\\begin": 1, "\\end": -1}.get(token[0], 0)
        if depth == 0 and token[0].replace("\\tabularnewline", "\\\\") == separator:
            yield text[start : token.start()]
            start = token.end()
    yield text[start:]


def _cells(row: str) -> Iterator[str]:
    for cell in _split(_RULES.sub("", _ROW_SPACE.sub("", row)), "&"):
        span = 1
        for command in ("\\multicolumn", "\\multirow"):
            if (at := cell.find(command)) >= 0:
                count, end = _group(cell, at)
                if not cell[end:].lstrip().startswith("*"):
                    end = _group(cell, end)[1]
                cell = _group(cell, end)[0]
                span = (
                    min(int(count), 100)
                    if command == "\\multicolumn" and count.strip().isdecimal()
                    else span
                )
        yield from [_text(cell)] * span


def _text(source: str) -> str:
    from pylatexenc.latex2text import LatexNodes2Text

    source = re.sub(
        (
            r"\\(?:begin|end)\{(?:tabular|tablenotes|minipage|flushleft|center|"
            r"threeparttable)\}(?:\[\w+\])?(?:\{(?:[^{}]|\{[^{}]*\})*\})?|\\item(?:\[\])?"
        ),
        " ",
        source,
    )
    source = (
        _INVISIBLE.sub("", source).replace("\\\\", " ").replace("\\ast", "*").replace("\\,", "")
    )
    source = re.sub(r"\\(?:makecell|shortstack|thead|num|mbox)(?:\[[^\]]*\])?(?=\{)", "", source)
    source = _RAISED.sub(lambda m: raised(m[1] or m[2] or m[3] or "").replace("^", _MARK), source)
    for name, sign in (
        ("textless", "<"),
        ("textgreater", ">"),
        ("textminus", "-"),
        ("textpm", "±"),
    ):
        source = re.sub(rf"\\{name}\b ?", sign, source)
    return clean(LatexNodes2Text().latex_to_text(source).replace(_MARK, "^"))
