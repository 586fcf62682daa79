"""Starting a project: a blank one, or a worked example."""

from __future__ import annotations

import os
from importlib import resources
from pathlib import Path

from priorpool import output
from priorpool.errors import problem
from priorpool.files import PathLike
from priorpool.labels import listing, suggestion


def init_project(folder: PathLike, example: str | None = None) -> list[Path]:
    """Write the project's files, and return their paths. Nothing is ever overwritten."""
    templates = resources.files("priorpool.templates")
    examples = sorted(entry.name for entry in (templates / "examples").iterdir() if entry.is_dir())
    if example is not None and example not in examples:
        hint = suggestion(example, examples) or f" There are: {listing(examples)}."
        raise problem("unknown-example", f'there is no example "{example}".{hint}')
    source = templates / "examples" / example if example else templates / "starter"
    files: dict[str, output.Content] = {
        entry.name: entry.read_bytes() for entry in source.iterdir() if entry.is_file()
    }
    if example is None:
        from priorpool.workbooks.study_workbook import blank_study_workbook

        files["studies.xlsx"] = blank_study_workbook
    target = Path(folder)
    if taken := sorted(name for name in files if os.path.lexists(target / name)):
        raise problem(
            "output-exists",
            f"it already holds {listing(taken)}. Choose another folder.",
            str(target),
        )
    return [output.write(target / name, files[name], seal=False) for name in sorted(files)]
