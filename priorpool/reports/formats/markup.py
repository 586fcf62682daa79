"""HTML, Markdown and LaTeX from templates. Whatever a template prints is escaped for its format."""

from __future__ import annotations

import base64
import re
import unicodedata
from collections.abc import Callable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup

from priorpool.errors import problem
from priorpool.log import Log
from priorpool.reports.content.table import Extent, Table
from priorpool.reports.content.views import View
from priorpool.tables.kinds import require_file
from priorpool.tables.text import read_text

SCREEN = Extent(rows=300, parts=300, rows_per_part=250)
PAPER = Extent(rows=110, parts=110, rows_per_part=110, budget=220)
NOTEBOOK = Extent(rows=40, parts=12, rows_per_part=10, brief=True)

_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "-": "-{}",
    **{
        sign: f"\\ensuremath{{{code}}}"
        for sign, code in zip(
            "ζνστ₀²−×√∞÷≥≤",
            (
                r"\zeta",
                r"\nu",
                r"\sigma",
                r"\tau",
                "_0",
                "^2",
                "-",
                r"\times",
                r"\surd",
                r"\infty",
                r"\div",
                r"\geq",
                r"\leq",
            ),
            strict=True,
        )
    },
}
_SCRIPTS = {
    "cjk": "\u2e80-\u9fff\uac00-\ud7af\uff00-\uffef",
    "arabic": "\u0600-\u06ff\u0750-\u077f",
}


def latex(text: str) -> str:
    # Long unbroken strings, such as checksums, must be able to wrap.
    text = re.sub(r"\S{24,}", lambda word: "\0".join(re.findall(".{1,8}", word[0])), text)
    text = "".join(_LATEX.get(sign, sign) for sign in text).replace("\0", r"\allowbreak{}")
    for name, letters in _SCRIPTS.items():
        text = re.sub(f"[{letters}]+(?: [{letters}]+)*", rf"\\{name}text{{\g<0>}}", text)
    return text


def needs_unicode_engine(source: str) -> bool:
    return any(ord(c) > 0x17F and unicodedata.category(c)[0] in "LS" for c in source)


def markdown(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|$~#]", r"\\\g<0>", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _bundled(name: str) -> str | None:
    file = resources.files("priorpool.templates") / name
    return file.read_text(encoding="utf-8") if file.is_file() and "/" not in name else None


def _environment(kind: str) -> jinja2.Environment:
    escape: Callable[[str], str] = {"md": markdown, "tex": latex}.get(kind, str)

    def finalize(value: Any) -> Any:
        return value if kind == "html" or isinstance(value, Markup) else escape(str(value))

    # Braces and percent signs are LaTeX's own, so its templates use other brackets.
    brackets = (
        ("((*", "*))", "(((", ")))", "((=", "=))")
        if kind == "tex"
        else ("{%", "%}", "{{", "}}", "{#", "#}")
    )
    environment = SandboxedEnvironment(
        *brackets,
        loader=jinja2.FunctionLoader(_bundled),
        autoescape=kind == "html",
        finalize=finalize,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.tests["table"] = lambda item: isinstance(item, Table)
    return environment


def render(kind: str, context: Mapping[str, Any], template: Path | None = None) -> str:
    environment = _environment(kind)
    context = {"extent": SCREEN if kind == "html" else PAPER, **context}
    if template is None:
        text = environment.get_template(f"report.{kind}.j2").render(context)
        return (
            f"% !TEX program = xelatex\n{text}"
            if kind == "tex" and needs_unicode_engine(text)
            else text
        )
    require_file(template, str(template))
    try:
        return environment.from_string(read_text(template, str(template), None, Log())).render(
            context
        )
    except (jinja2.TemplateError, TypeError, ValueError, ArithmeticError, LookupError) as error:
        line = f", line {error.lineno}" if isinstance(error, jinja2.TemplateSyntaxError) else ""
        message = f"the template fails: {error}. It may use: {', '.join(context)}."
        raise problem("bad-template", message, f"{template}{line}") from error


def bundled_html(name: str, **context: Any) -> str:
    return _environment("html").get_template(name).render(context)


def notebook_html(view: View) -> str:
    return bundled_html("notebook.html.j2", view=view, extent=NOTEBOOK)
