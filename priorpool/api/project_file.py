"""Looking at a project's file and folder, and changing them without losing anyone's edit."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from priorpool import limits
from priorpool.adding.addition import Destination
from priorpool.adding.project_file import LISTS, without_section
from priorpool.errors import InputError, problem
from priorpool.files import PathLike, free_path, located, stamp
from priorpool.importers.experts.read import files_named
from priorpool.labels import label_key, listing
from priorpool.log import Log
from priorpool.output import is_backup
from priorpool.pooling.prepare import source_names
from priorpool.project import Project, settings_in
from priorpool.settings import ProjectSettings, validate
from priorpool.sources import Context
from priorpool.tables.read import Input

_LIMITS = {
    ".csv .tsv .txt": limits.STREAMED_BYTES,
    ".dta .sav .zsav .parquet": limits.LOADED_BYTES,
    ".xlsx .xlsm .xls .ods .pdf .docx": limits.WORKBOOK_BYTES,
    ".json .xml .nxml .tex .md .html .htm": limits.TEXT_DOCUMENT_BYTES,
}
_LIMIT_OF = {suffix: limit for suffixes, limit in _LIMITS.items() for suffix in suffixes.split()}


class ProjectFile:
    """A project's file as it stood when this was made. It need not exist yet."""

    def __init__(self, project: PathLike = ".") -> None:
        self._destination = Destination.open(Path(project))
        self.path, self.folder = self._destination.path, self._destination.path.parent

    @property
    def settings(self) -> dict[str, Any]:
        """As they are written, by section."""
        return dict(self._destination.sections)

    @property
    def entries(self) -> list[tuple[str, int, str]]:
        """Each section that names a file: the section, its number from 0, and the name."""
        return [
            (section, number, entry["file"])
            for section in ("experiment", *LISTS)
            for number, entry in enumerate(self._destination.entries(section))
            if entry.get("file")
        ]

    @property
    def inputs(self) -> list[Path]:
        """Every file that pooling would read, this one first."""
        keys = (entry.get("calibration") for entry in self._destination.entries("experts"))
        found = [self.path]
        for name in filter(None, [*(name for *_, name in self.entries), *keys]):
            found.append(located(name, self.folder))
            with contextlib.suppress(InputError):
                files = (
                    files_named(Input.of(name, "", self.folder)) if self.holds(found[-1]) else []
                )
                found += [file.origin.path for file in files if file.origin.path]
        return list(dict.fromkeys(found))

    @property
    def spare(self) -> list[str]:
        """The names of the files beside it that could be added."""
        used = {path.resolve() for path in self.inputs}
        return [
            path.name
            for path in sorted(self.folder.glob("[!.~]*"))
            if path.suffix.lower() in _LIMIT_OF and path.name != "README.md" and path.is_file()
            if path.resolve() not in used and self.holds(path) and not is_backup(path)
        ]

    @property
    def version(self) -> tuple[object, ...]:
        """It changes whenever the project's result could."""
        inside = filter(self.holds, self.inputs)
        return (self._destination.text, *((path, stamp(path)) for path in inside))

    def holds(self, path: PathLike) -> bool:
        """Whether it lies in the project's folder, wherever its links lead."""
        return Path(os.path.realpath(path)).is_relative_to(self.folder.resolve())

    def change(self, **sections: Mapping[str, Any]) -> None:
        """Set these values in experiment, model, diffuse or decision. None removes a setting."""
        text = self._destination.text
        for name, changes in sections.items():
            if name not in ("experiment", "model", "diffuse", "decision"):
                raise problem("bad-setting", f"[{name}] cannot be changed this way. Use add.")
            text = self._destination.changed(text, name, changes)
        self._destination.rewrite(text)

    def remove(self, section: str, number: int = 0) -> None:
        """Take one of `entries` out of the project. Its file is left as it is."""
        if (section, number) not in (entry[:2] for entry in self.entries):
            raise problem("bad-setting", f"there is no entry {number} of {section}.")
        text = without_section(self._destination.text, section, number)
        names = self._destination.project.settings.model.without
        if names and all(map(self.holds, self.inputs)):  # it reads nothing outside the folder
            gone = self._source_keys(self._destination.text) - self._source_keys(text)
            kept = [name for name in names if label_key(name) not in gone]
            text = self._destination.changed(text, "model", {"without": kept or None})
        self._destination.rewrite(text)

    def _source_keys(self, text: str) -> set[str]:
        project = Project(validate(ProjectSettings, settings_in(text, self.path)), self.folder)
        return set(source_names(project.sources(Log()).claims(Context(), Log())))

    def place_for(self, name: str, size: int) -> Path:
        """A free name in the folder, for a file that is of a kind and size that can be read."""
        wanted = Path(
            re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1]).lstrip(". ~")
        )
        if (limit := _LIMIT_OF.get(wanted.suffix.lower())) is None:
            message = (
                f"this kind of file cannot be added. Save it as one of: {listing(_LIMIT_OF, 30)}."
            )
            raise problem("unreadable-file", message, name)
        limit.enforce(size, name)
        return free_path(self.folder, wanted.stem[:60], wanted.suffix)
