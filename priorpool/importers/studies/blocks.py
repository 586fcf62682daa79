"""Following the `columns` setting: a table's labels, and one block of figures per arm."""

from __future__ import annotations

from dataclasses import dataclass, field

from priorpool.errors import problem
from priorpool.importers.reading import Use, selecting_uses
from priorpool.importers.roles import role_of
from priorpool.importers.studies import vocabulary
from priorpool.importers.studies.headers import Heading, heading_of
from priorpool.labels import header_key, label_key, listing, suggestion
from priorpool.settings import StudySettings
from priorpool.sources import CONTROL, NAMED, TREATMENT
from priorpool.tables.column import Column
from priorpool.tables.table import Table

ADJUSTMENTS = ("multiply", "icc", "cluster_size")


@dataclass(eq=False)
class Block:
    """The columns that describe one arm; or, with no `arm`, the row's own arm and its effect.

    `names` holds the arm's name in each row, where that varies.
    """

    arm: str = ""
    role: int = NAMED
    columns: dict[str, Column] = field(default_factory=dict)
    names: Column | None = None

    @property
    def has_location(self) -> bool:
        return any(name in self.columns for name in (*vocabulary.LOCATIONS, "value"))

    def heading(self, name: str) -> Heading:
        """What a column's header adds to its role: a level, a measure, what brackets hold."""
        return heading_of(self.columns[name].full_header, name in vocabulary.LOCATIONS)


@dataclass
class Blocks:
    """`groups` are the columns that may turn out to be groups of the experiment."""

    row: Block = field(default_factory=Block)
    arms: list[Block] = field(default_factory=list)
    study: list[Column] = field(default_factory=list)
    labels: dict[str, Column] = field(default_factory=dict)
    groups: dict[str, Column] = field(default_factory=dict)
    seen: list[Column] = field(default_factory=list)

    @property
    def every(self) -> list[Block]:
        return [self.row, *self.arms]

    @property
    def has_logrank(self) -> bool:
        return bool({"o_minus_e", "logrank_p"} & self.row.columns.keys())

    @property
    def compared(self) -> tuple[Block | None, Block | None]:
        """The blocks of the arms that a reported effect compares: treated, then control."""
        by_role = {block.role: block for block in self.arms}
        treated, control = by_role.get(TREATMENT), by_role.get(CONTROL)
        rest = [block for block in self.arms if block.role == NAMED]
        if len(self.arms) == 2 and not self.row.has_location:
            return treated or rest.pop(0), control or rest.pop()
        return treated, control

    def arm(self, name: str) -> Block:
        for block in self.arms:
            if label_key(block.arm) == label_key(name):
                return block
        role = role_of(name)
        self.arms.append(Block(name, NAMED if role in (b.role for b in self.arms) else role))
        return self.arms[-1]

    def uses(self, table: Table, settings: StudySettings) -> dict[int, Use]:
        found = selecting_uses(table, settings)
        found |= {column.position: Use(f"group: {name}") for name, column in self.groups.items()}
        found |= {column.position: Use("study") for column in self.study}
        found |= {column.position: Use(name) for name, column in self.labels.items()}
        for block in self.every:
            named = block.columns | ({"arm": block.names} if block.names else {})
            found |= {c.position: Use(name, block.arm or None) for name, c in named.items()}
        return found


def stated_blocks(table: Table, settings: StudySettings) -> Blocks:
    blocks = Blocks()
    for name in settings.by:
        # An export prefixes a group that shares its name with one of its own columns.
        if column := table.find(f"group_{name}") or table.find(name):
            blocks.groups[name] = column
    for name in ADJUSTMENTS:
        if isinstance(header := getattr(settings, name), str):
            blocks.row.columns[name] = table.require(header, f"named as {name}")
    for name, value in settings.columns.items():
        side, _, inner = name.partition("_")
        if isinstance(value, dict):
            for inner, header in value.items():
                _assign_to_arm(blocks.arm(name), inner, header, table)
        elif value and side in ("control", "treatment") and inner and isinstance(value, str):
            _assign_to_arm(blocks.arm(side), inner, value, table)
        elif value:
            _assign(blocks, name, value, table, settings)
    return blocks


def _assign_to_arm(block: Block, name: str, header: str, table: Table) -> None:
    if name not in vocabulary.ARM_FIELDS:
        raise _unknown(name, vocabulary.ARM_FIELDS, f'a field of the arm "{block.arm}"', table)
    if header:
        column = table.require(header, f"named in columns as {name}")
        if name == "arm":
            block.names = column
        else:
            block.columns[name] = column


def _assign(
    blocks: Blocks, name: str, value: str | tuple[str, ...], table: Table, settings: StudySettings
) -> None:
    groups = {header_key(group): group for group in settings.by}
    known = name in vocabulary.FIELDS or header_key(name) in groups
    if not known and (settings.by or not _could_be_group(name)):
        raise _unknown(name, vocabulary.FIELDS, "a field or a group", table)
    headers = [value] if isinstance(value, str) else value
    columns = [table.require(header, f"named in columns as {name}") for header in headers]
    if name == "unused":
        blocks.seen += columns
    elif name in ("study", "year"):
        blocks.study = columns + blocks.study if name == "study" else blocks.study + columns
    elif len(columns) > 1:
        message = f"{name} in columns takes one header, not a list. Keep one."
        raise problem("bad-setting", message, str(table.origin))
    elif header_key(name) in groups or not known:
        blocks.groups[groups.get(header_key(name), name)] = columns[0]
    elif name in vocabulary.LABEL_FIELDS:
        blocks.labels[name] = columns[0]
    else:
        blocks.row.columns[name] = columns[0]


def _unknown(name: str, known: list[str], what: str, table: Table) -> Exception:
    hint = suggestion(name, known) or f" Use: {listing(known, 60)}."
    return problem(
        "unknown-setting", f'"{name}" in columns is not {what}.{hint}', str(table.origin)
    )


def _could_be_group(name: str) -> bool:
    """From Python the groups are named only later, so a name unlike any field may be one."""
    alike = (
        len(known) > 3 and (known[:3] == name[:3] or sorted(known) == sorted(name))
        for known in vocabulary.FIELDS
    )
    return not any(alike)


def as_columns(blocks: Blocks, table: Table) -> dict[str, object]:
    """The `columns` setting that gives these blocks."""

    def names(columns: dict[str, Column]) -> dict[str, object]:
        return {role: table.name_of(column) for role, column in columns.items()}

    study = tuple(map(table.name_of, blocks.study))
    stated: dict[str, object] = {"study": study[0] if len(study) == 1 else study} if study else {}
    renamed = {name: c for name, c in blocks.groups.items() if table.name_of(c) != name}
    stated |= names(blocks.labels | renamed | blocks.row.columns)
    for block in blocks.arms:
        stated[block.arm] = names(({"arm": block.names} if block.names else {}) | block.columns)
    unused = tuple(dict.fromkeys(map(table.name_of, blocks.seen)))
    return stated | ({"unused": unused} if unused else {})
