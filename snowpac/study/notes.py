"""The unit, the description and the source that a study may give each of its quantities."""

from typing import Any, NamedTuple

from snowpac.study.document import Section


class Note(NamedTuple):
    unit: str = ""
    description: str = ""
    source: str = ""


def take_notes(table: Any, keeps_unit: bool = False) -> tuple[Any, dict[str, Note]]:
    """A section without the keys of its notes, and those by name. What is read from a file is converted to its unit."""
    if not isinstance(table, dict):
        return table, {}
    rest, notes = dict(table), {}
    for name, content in table.items():
        own = {k: v for k, v in content.items() if k.lower() in Note._fields} if isinstance(content, dict) else {}
        files = [v for k, v in content.items() if k.lower() == "file"] if isinstance(content, dict) else []
        if own or (files and not keeps_unit):
            section = Section(repr(name), own, Note._fields)
            unit, description, source = (section.text(key) or "" for key in Note._fields)
            sources = [source, *(f"file {file}" for file in files if not keeps_unit)]
            notes[name] = Note(unit, description, "; ".join(filter(None, sources)))
            stays = ["unit"] if keeps_unit or files else []
            rest[name] = {key: value for key, value in content.items() if key not in own or key.lower() in stays}
    return rest, notes
