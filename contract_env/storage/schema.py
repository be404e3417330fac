"""Strict pydantic models for configuration files, and one plain message when a file does not fit."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from contract_env.errors import InputError
from contract_env.storage.fields import as_number, as_whole, inside, plain_data, unknown_key
from contract_env.storage.text import naming

Number = Annotated[
    float,
    Field(strict=True, allow_inf_nan=False),
    BeforeValidator(lambda value: as_number(plain_data(value))),
]
"""A finite number, which may be written "1/3" or "1e-6". Never a boolean."""

Whole = Annotated[int, Field(strict=True), BeforeValidator(lambda value: as_whole(plain_data(value)))]
"""An integer, which may be written 2e6. Never a boolean."""

Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    """A mapping in a file. Unknown keys are errors, and no value is converted from another type.

    Files hold lists and text, so declare `list` and `str` fields rather than `tuple` and `Path`.
    """

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, Mapping) and cls.model_config["extra"] == "forbid" else ():
            if key not in known:
                context = {"key": str(key), "cause": unknown_key(key, known)}
                raise PydanticCustomError("unknown_key", "{cause}", context)
        return data


def validate(model_class: type[Model], data: Any, source: str | None = None) -> Model:
    """`data` as a model, or an `InputError` of the form "file: field: cause"."""
    try:
        return model_class.model_validate(data)
    except ValidationError as error:
        # Each branch of a union reports a fault; the branch that got furthest is the one that was meant.
        field, cause = max((_explain(fault, data) for fault in error.errors()), key=lambda pair: len(pair[0]))
    name = ""
    for step in field:
        name = f"{name}[{step}]" if isinstance(step, int) else inside(name, step)
    with naming(source):
        raise InputError(f"{name}: {cause}" if name else cause)


def _explain(fault: ErrorDetails, data: Any) -> tuple[list[str | int], str]:
    """The way to a faulty value, without the labels that pydantic gives to branches, and the cause."""
    field: list[str | int] = []
    for step in fault["loc"]:
        if (isinstance(data, Mapping) and step in data) or (isinstance(data, list) and isinstance(step, int)):
            field.append(step)
            data = data[step] if isinstance(data, Mapping) or int(step) < len(data) else None  # type: ignore[index]
    match fault["type"]:
        case "unknown_key":
            return [*field, fault["ctx"]["key"]], fault["msg"]
        case "missing":
            return [*field, fault["loc"][-1]], "is missing"
        case "value_error":
            return field, str(fault["ctx"]["error"])
        case "model_type" | "dict_type" | "model_attributes_type":
            cause = "expected a mapping"
        case _:
            cause = (
                fault["msg"].replace("Input should be a valid", "expected a").replace("Input should", "must")
            )
    cause = cause.replace("a integer", "a whole number").replace("a boolean", "true or false")
    return field, f"{cause[0].lower()}{cause[1:]}, got {fault['input']!r:.40}"
