"""Text with places such as {{width}} or {{width:12.5E}} for the values of one call."""

import re
from collections.abc import Mapping
from typing import Any

from attrs import frozen

from snowpac._checks import suggestion

# Double braces leave JSON, Fortran namelists and OpenFOAM dictionaries as they are.
_PLACE = re.compile(r"\{\{\s*(?P<name>[^{}:\n]+?)\s*(?::\s*(?P<format>[^{}\n]*?)\s*)?\}\}")


@frozen
class Template:
    text: str

    def names(self) -> set[str]:
        return {match["name"] for match in _PLACE.finditer(self.text)}

    def fill(self, values: Mapping[str, Any]) -> str:
        """Numbers keep all their digits unless a format says otherwise."""

        def value(match: re.Match[str]) -> str:
            name, line = match["name"], self.text.count("\n", 0, match.start()) + 1
            place = match[0] + (f" in line {line}" if "\n" in self.text else "")
            if name not in values:
                if not name[0].isalpha() or "," in name:  # such as the array {{1, 2}}
                    return match[0]
                raise ValueError(f"{place} is no variable. {suggestion(name, values)}")
            try:
                return format(values[name], match["format"] or "")
            except ValueError:
                raise ValueError(f"{place} has an unknown format. Write one of Python's, as in 12.5E.") from None

        return _PLACE.sub(value, self.text)
