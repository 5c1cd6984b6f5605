"""Write the tables of case-reference.md from the schema. The text above the marker is kept as it is."""

import inspect
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from dercam_mn._case import schema
from dercam_mn._case.case import Case
from dercam_mn._case.series import Series

PAGE = Path(__file__).with_name("case-reference.md")
MARKER = (
    "<!-- The rest is written by docs/make_case_reference.py from the docstrings in dercam_mn/_case/. -->\n"
)
# A base class with this many keys, shared by several sections, gets one table instead of a copy in each.
MIN_SHARED_KEYS = 4

Section = type[BaseModel]


def find_sections(annotation: Any, path: str, titles: dict[Section, str]) -> None:
    """Give a title to every section that can be reached, in the order of the keys."""
    choices = schema.sections(annotation)
    tag = schema.tag_key(choices)
    for form in schema.forms(annotation):
        if schema.is_list(form) or schema.is_named(form):
            find_sections(schema.inner(form, 0), path + (".N" if schema.is_list(form) else ".NAME"), titles)
    for section in choices:
        if section not in titles:
            kind = f" with `{tag}: {schema.literals(schema.inner(section, tag))[0]}`" if tag else ""
            titles[section] = f"`{path}`{kind}" if path else "Top level"
            for key in schema.fields(section):
                find_sections(schema.inner(section, key), f"{path}.{key}".lstrip("."), titles)


def in_words(section: Section) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", section.__name__).capitalize()


def bases(section: Section) -> list[Section]:
    return [base for base in section.__mro__[1:] if issubclass(base, BaseModel) and base.model_fields]


def link(text: str, title: str) -> str:
    anchor = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
    return f"[{text}](#{anchor})"


def kind_text(annotation: Any, titles: dict[Section, str]) -> str:
    if set(schema.sections(Series)) <= set(schema.sections(annotation)):
        return link("a series", "Series")
    phrases = []
    for form in schema.forms(annotation):
        if schema.is_section(form):
            phrases.append(link(in_words(schema.bare(form)).lower(), titles[schema.bare(form)]))
        elif schema.is_list(form) or schema.is_named(form):
            each = kind_text(schema.inner(form, 0), titles)
            holder = "a list" if schema.is_list(form) else "a mapping"
            phrases.append(f"{holder}, each {each}" if each else holder)
        elif words := schema.literals(form):
            phrases += [f"`{word}`" for word in words]
        else:
            phrases.append(schema.describe(form))
    return (" or " if len(phrases) == 2 else ", ").join(phrases)


def default_text(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, bool):
        return f"`{str(field.default).lower()}`"
    if isinstance(field.default, int | float):
        return f"`{field.default:g}`"
    return f"`{field.default}`" if isinstance(field.default, str) else ""


def table(section: Section, titles: dict[Section, str]) -> Iterator[str]:
    shared = [base for base in bases(section) if base in titles]
    yield f"\n## {titles[section]}\n\n{inspect.cleandoc(section.__doc__ or '').splitlines()[0]}\n"
    if shared:
        others = " and ".join(link(in_words(base).lower(), titles[base]) for base in shared)
        yield f"It also takes the keys of {others}.\n"
    yield "| Key | Value | Default | Meaning |\n|---|---|---|---|"
    for key, field in schema.fields(section).items():
        inherited = [schema.fields(base)[key] for base in shared if key in schema.fields(base)]
        if not inherited or inherited[0].description != field.description:
            meaning = " ".join((field.description or "").split()).replace("|", "\\|")
            kind = kind_text(schema.inner(section, key), titles)
            yield f"| `{key}` | {kind} | {default_text(field)} | {meaning} |"


def all_titles() -> dict[Section, str]:
    series = {section: in_words(section) for section in schema.sections(Series)}
    reached = dict(series)
    find_sections(Case, "", reached)
    for section, title in series.items():
        for key in schema.fields(section):
            find_sections(schema.inner(section, key), f"{title.lower()}.{key}", reached)
    heirs = Counter(base for section in reached for base in bases(section))
    titles: dict[Section, str] = {}
    for section in sorted(reached, key=lambda section: section in series):
        for base in reversed(bases(section)):
            if heirs[base] > 1 and len(inspect.get_annotations(base)) >= MIN_SHARED_KEYS:
                titles.setdefault(base, reached.get(base, f"{in_words(base)}: shared keys"))
        titles[section] = reached[section]
    return titles


def page() -> str:
    titles = all_titles()
    head = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    return head + MARKER + "".join(f"{line}\n" for section in titles for line in table(section, titles))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
