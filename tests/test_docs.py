"""The manual's examples run, and print what they say."""

import doctest
import re
import shlex

import pytest
from support import ROOT

from priorpool import settings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_examples(page, cli, tmp_path):
    text, ran = (ROOT / page).read_text(encoding="utf-8"), 0
    for prose, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", text, re.DOTALL):
        if language in ("csv", "toml"):
            name = re.findall(r"(?:as|end of)\s+`([\w.]+)`", prose)[-1]
            with (tmp_path / name).open("a", encoding="utf-8") as file:
                file.write(block)
        elif language == "python":
            example = doctest.DocTestParser().get_doctest(block, {}, page, None, 0)
            assert doctest.DocTestRunner(optionflags=LOOSELY).run(example).failed == 0
            ran += 1
        elif language == "console":
            for command, expected in re.findall(
                r"^\$ priorpool (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE
            ):
                refused = "error:" in expected or "Which rows to take?" in expected
                output = cli(*shlex.split(command), status=2 * refused).output
                assert doctest.OutputChecker().check_output(expected or "...", output, LOOSELY), (
                    output
                )
                ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_setting_is_documented():
    text = (ROOT / "docs" / "project.md").read_text(encoding="utf-8")
    kinds = (
        settings.ExperimentSettings,
        settings.Model,
        settings.Diffuse,
        settings.StudySettings,
        settings.PilotSettings,
        settings.ExpertSettings,
    )
    assert [
        name for kind in kinds for name in kind.model_fields if not re.search(f"`{name}[` ]", text)
    ] == []
