"""The unit and the description that a study may give each of its quantities."""

from typing import Any, NamedTuple

from snowpac.study.document import Section


class Note(NamedTuple):
    unit: str = ""
    description: str = ""


def take_notes(table: Any, keeps_unit: bool = False) -> tuple[Any, dict[str, Note]]:
    """A section without the keys of its notes, and those by name. What is read from a file is converted to its unit."""
    if not isinstance(table, dict):
        return table, {}
    rest, notes = dict(table), {}
    for name, content in table.items():
        own = {k: v for k, v in content.items() if k.lower() in Note._fields} if isinstance(content, dict) else {}
        if own:
            section = Section(repr(name), own, Note._fields)
            notes[name] = Note(*(section.text(key) or "" for key in Note._fields))
            stays = ["unit"] if keeps_unit or "file" in map(str.lower, content) else []
            rest[name] = {key: value for key, value in content.items() if key not in own or key.lower() in stays}
    return rest, notes
