"""The words of an OpenDSS script, and the files that it names."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_WORD = r"""(?:"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^]]*\]?|\{[^}]*\}?|(?:[^\s,=!/]|/(?!/))+)"""
_PARAMETER = re.compile(rf"(?P<comment>!|//)|(?P<first>{_WORD})(?P<equals>\s*=\s*(?P<second>{_WORD})?)?")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f]")


class Parameter(NamedTuple):
    name: str  # in lower case; empty if the value stands by position
    value: str
    quote: str = ""  # the mark that opened the value; OpenDSS does arithmetic only within one

    def __str__(self) -> str:
        return f"{self.name}={self.quote}{self.value}{_CLOSING.get(self.quote, '')}"


def commands(text: str) -> Iterator[tuple[int, list[Parameter]]]:
    """The number and the parameters of each line that is not a comment."""
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        line = _CONTROL_CHARACTERS.sub(" ", line).strip()
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif words := parameters("~ " + line[1:] if line.startswith("~") else line):
            yield number, words


def parameters(line: str) -> list[Parameter]:
    found = []
    for match in _PARAMETER.finditer(line):
        if match["comment"]:
            break
        name, word = (match["first"], match["second"] or "") if match["equals"] else ("", match["first"])
        found.append(Parameter(unquoted(name)[0].lower(), *unquoted(word)))
    return found


def unquoted(word: str) -> tuple[str, str]:
    if word[:1] in _CLOSING:
        return word[1:].removesuffix(_CLOSING[word[0]]), word[0]
    return word, ""


def full_name(word: str, names: Sequence[str]) -> str | None:
    """What a name or its abbreviation stands for: as in OpenDSS, the first in the list that fits."""
    return word if word in names else next((name for name in names if word and name.startswith(word)), None)


def find_path(folder: Path, name: str) -> Path | None:
    """The file or folder as Windows would find it, whatever the case of letters and the kind of slash."""
    name = name.strip().replace("\\", "/")
    if name.startswith("//"):  # Looking at a network share would already contact it.
        return None
    path = folder
    try:
        for part in Path(name).parts:
            if not os.path.lexists(path / part):
                part = next(entry.name for entry in path.iterdir() if entry.name.lower() == part.lower())
            path /= part
    except (OSError, StopIteration, ValueError):
        return None
    return path
