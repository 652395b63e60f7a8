"""Validating plain values into models, with errors that a person can act on."""

import reprlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from dispatcher.errors import InputError
from dispatcher.reading.names import nearest
from dispatcher.reading.shapes import shape_of, tidy

Model = TypeVar("Model", bound=BaseModel)
_SHOWN = 5  # problems named in one message
_CAUSES = {  # pydantic's own words for these name Python types
    "model_type": "expected an object with keys",
    "dict_type": "expected an object with keys",
    "tuple_type": "expected a list",
    "string_type": "expected text",
    "float_type": "expected a number",
    "int_type": "expected a whole number",
    "int_from_float": "expected a whole number",
    "finite_number": "expected a finite number, not NaN or one too large to hold",
    "too_short": "needs at least one entry",
}
_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 80


class Record(BaseModel):
    """Immutable input, in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True)


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from error


def validate(model: type[Model], data: Any, context: dict[str, Any] | None = None) -> Model:
    """Check `data`. Keys and choices may be in any case, and a blank value is an absent one."""
    data = tidy(model, data)
    try:
        record: Model = model.__pydantic_validator__.validate_python(data, context=context)
    except ValidationError as error:
        problems = sorted(
            filter(_is_a_cause, error.errors(include_url=False)),
            key=lambda problem: problem["type"] == "missing",
        )
        told = "; ".join(_explain(model, data, problem) for problem in problems[:_SHOWN])
        more = len(problems) - _SHOWN
        raise InputError(told + (f"; and {more:,} more" if more > 0 else "")) from error
    return record


def _is_a_cause(problem: Mapping[str, Any]) -> bool:
    """A list whose every entry is wrong is reported as too short as well, which it is not."""
    return not (problem["type"] == "too_short" and problem["input"])


def _explain(model: type[BaseModel], data: Any, problem: Mapping[str, Any]) -> str:
    path = problem["loc"]
    if problem["type"] == "extra_forbidden":
        key = str(path[-1])
        path, cause = path[:-1], f"unknown key {key[:80]!r}{nearest(key, _keys(model, path[:-1]))}"
    elif problem["type"] == "missing":
        path, cause = path[:-1], f"{path[-1]!r} is missing"
    else:
        cause = _CAUSES.get(problem["type"]) or problem["msg"].removeprefix("Value error, ")
        cause = cause.replace("Input should", "should").replace("String should", "should")
        if _can_be_quoted(problem["input"]):
            cause += f" (got {_brief.repr(problem['input'])})"
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in path)
    return f"{place.lstrip('.')}: {cause}{_owner(data, path)}" if place else cause


def _can_be_quoted(value: Any) -> bool:
    if isinstance(value, int):
        return value.bit_length() < 1000
    return not isinstance(value, dict | list)


def _owner(data: Any, path: tuple[int | str, ...]) -> str:
    """The id of the entry that is wrong, which is easier to search for than its position."""
    try:
        name = data[path[0]][path[1]]["id"]
    except (LookupError, TypeError):
        return ""
    return f" (in {_brief.repr(name)})" if isinstance(name, str) and "id" not in path else ""


def _keys(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    """The keys allowed in the object at `path`."""
    for step in path:
        model = shape_of(model).inner.get(str(step), model)
    return list(shape_of(model).kinds)
