"""Questions about the schema, answered from the models' annotations, so that a new key needs no code here."""

import difflib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

# Words of the trade for the values of `type` and `carrier`.
_SYNONYMS = {
    "storage": ("battery", "bess", "tank", "heat_storage", "cold_storage", "thermal_storage"),
    "generator": (
        "engine",
        "chp",
        "genset",
        "diesel",
        "turbine",
        "microturbine",
        "fuel_cell",
        "ice",
        "stirling",
    ),
    "boiler": ("gas_heater", "heater", "furnace", "biomass_boiler"),
    "wind": ("wind_turbine",),
    "hot_water": ("dhw",),
    "pv": ("solar", "photovoltaic", "photovoltaics", "solar_pv"),
    "electric_chiller": ("chiller", "air_conditioner", "aircon"),
    "electricity": ("power", "electric", "electrical"),
    "cooling": ("cold", "cool"),
    "heat": ("heating", "thermal"),
}

_adapters: dict[int, tuple[Any, TypeAdapter[Any]]] = {}


def bare(annotation: Any) -> Any:
    return get_args(annotation)[0] if get_origin(annotation) is Annotated else annotation


def forms(annotation: Any) -> list[Any]:
    """The members of a union, however nested, apart from None."""
    if get_origin(bare(annotation)) in (Union, UnionType):
        return [form for member in get_args(bare(annotation)) for form in forms(member)]
    return [] if annotation is type(None) else [annotation]


def is_section(form: Any) -> bool:
    form = bare(form)
    return get_origin(form) is None and isinstance(form, type) and issubclass(form, BaseModel)


def is_named(form: Any) -> bool:
    """Whether it is a mapping whose keys the user chooses."""
    return get_origin(bare(form)) in (dict, Mapping)


def is_list(form: Any) -> bool:
    return get_origin(bare(form)) in (tuple, list)


def sections(annotation: Any) -> list[type[BaseModel]]:
    return [bare(form) for form in forms(annotation) if is_section(form)]


@cache
def fields(section: type[BaseModel]) -> dict[str, FieldInfo]:
    """The fields by their keys in the file."""
    section.model_rebuild()
    return {field.alias or name: field for name, field in section.model_fields.items()}


@cache
def field_annotation(section: type[BaseModel], key: str) -> Any:
    field = fields(section)[key]
    marks = [*field.metadata, *([Field(discriminator=field.discriminator)] if field.discriminator else [])]
    return Annotated[field.annotation, *marks] if marks else field.annotation


def inner(form: Any, part: str | int) -> Any:
    """The annotation of what a section, a list or a named mapping holds at `part`; Any if it is unknown."""
    if is_section(form):
        return field_annotation(bare(form), part) if part in fields(bare(form)) else Any
    arguments = get_args(bare(form))
    if is_named(form):
        return arguments[1]
    if is_list(form):
        return (
            arguments[part]
            if isinstance(part, int) and ... not in arguments[:2] and part < len(arguments)
            else arguments[0]
        )
    return Any


def literals(annotation: Any) -> list[Any]:
    return [
        v for form in forms(annotation) if get_origin(bare(form)) is Literal for v in get_args(bare(form))
    ]


def tag_key(choices: list[type[BaseModel]]) -> str | None:
    """The key, such as `type`, whose value chooses among several sections."""
    if len(choices) > 1:
        for key in fields(choices[0]):
            if all(key in fields(choice) and literals(fields(choice)[key].annotation) for choice in choices):
                return key
    return None


def tags(choices: list[type[BaseModel]], key: str) -> dict[str, type[BaseModel]]:
    return {tag: choice for choice in choices for tag in literals(fields(choice)[key].annotation)}


def nearest(name: str, known: Iterable[str], cutoff: float = 0.75) -> str | None:
    """The known word that `name` most likely misspells."""
    word = name.strip().lower().replace("-", "_").replace(" ", "_")[:100]
    return next(iter(difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)), None)


def meant_word(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a word is, misspells, or is another name for."""
    known = list(choices)
    synonyms = {other: choice for choice in known for other in _SYNONYMS.get(choice, ())}
    found = word if word in known else nearest(word, [*known, *synonyms])
    return synonyms.get(found, found) if found else None


def form_of(value: Any, annotation: Any) -> Any:
    """The list, section or named mapping that a value was meant as, if it may be any."""
    if isinstance(value, list):
        return next((form for form in forms(annotation) if is_list(form)), None)
    if not isinstance(value, dict):
        return None
    choices = sections(annotation)
    if not choices:
        return next((form for form in forms(annotation) if is_named(form)), None)
    if (key := tag_key(choices)) and (tag := meant_word(str(value.get(key)), tags(choices, key))):
        return tags(choices, key)[tag]
    return max(choices, key=lambda choice: _likeness(value, choice)) if len(choices) > 1 else choices[0]


def _likeness(value: dict[str, Any], section: type[BaseModel]) -> float:
    known = fields(section)
    meant = {name: name if name in known else nearest(name, known) for name in value}
    score = sum(1 if name == key else 0.7 for name, key in meant.items() if key)
    return score + sum((0.5 if key in meant.values() else -0.1) for key in known if known[key].is_required())


def validate(value: Any, annotation: Any) -> Any:
    """The value as the annotation takes it. Raises pydantic's ValidationError."""
    if id(annotation) not in _adapters:
        config = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
        adapter = TypeAdapter(annotation, config=None if is_section(annotation) else config)
        _adapters[id(annotation)] = annotation, adapter  # holding the annotation keeps its id unique
    return _adapters[id(annotation)][1].validate_python(value)


def prepared(stated: dict[str, Any], section: type[BaseModel]) -> dict[str, Any]:
    """The keys and values after the section's `before` validators, which take its short forms."""
    rules, result = section.__pydantic_decorators__, dict(stated)
    with suppress(ValueError):  # it is raised again when the section is built
        for rule in rules.model_validators.values():
            if rule.info.mode == "before":
                result = rule.func(result)
        for field_rule in rules.field_validators.values():
            if field_rule.info.mode == "before":
                result |= {
                    name: field_rule.func(result[name]) for name in field_rule.info.fields if name in result
                }
    return result


def accepts(value: Any, annotation: Any) -> bool:
    try:
        validate(value, annotation)
    except ValidationError:
        return False
    return True


def bounds(form: Any) -> dict[str, float]:
    """The limits of a number, under the names gt, ge, lt and le."""
    marks = get_args(form)[1:] if get_origin(form) is Annotated else ()
    limits = [limit for mark in marks for limit in (mark.metadata if isinstance(mark, FieldInfo) else [mark])]
    names = ("gt", "ge", "lt", "le")
    return {name: getattr(limit, name) for name in names for limit in limits if hasattr(limit, name)}


def describe(annotation: Any) -> str:
    """What may stand here, in words."""
    phrases = list(dict.fromkeys(phrase for form in forms(annotation) for phrase in _phrases(form)))
    return " or ".join([", ".join(phrases[:-1]), phrases[-1]] if len(phrases) > 2 else phrases)


def _phrases(form: Any) -> list[str]:
    if words := literals(form):
        return [str(word) for word in words]
    if is_list(form):
        return ["a list of numbers" if bare(inner(form, 0)) in (int, float) else "a list"]
    if is_named(form):
        return ["entries by name"]
    if is_section(form):
        known = fields(bare(form))
        required = [key for key in known if known[key].is_required()]
        shown = "type" if "type" in known else (required or list(known))[0]
        return [f"{{{shown}: ...}}"]
    if bare(form) in (int, float):
        return [f"{'a whole number' if bare(form) is int else 'a number'} {range_text(form)}".strip()]
    return {str: ["text"], bool: ["true", "false"], date: ["a date such as 2024-01-31"]}.get(bare(form), [])


def range_text(form: Any) -> str:
    limits = bounds(form)
    if limits.keys() == {"ge", "le"}:
        return f"from {limits['ge']:g} to {limits['le']:g}"
    if limits.keys() == {"ge"}:
        return f"of {limits['ge']:g} or more"
    words = {"gt": "above", "ge": "of at least", "lt": "below", "le": "at most"}
    return " and ".join(f"{words[name]} {limit:g}" for name, limit in limits.items())
