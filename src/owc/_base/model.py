"""Frozen, validated settings whose errors name the field, the rule and the value."""

import difflib
import reprlib
from collections.abc import Iterable
from typing import Any, ClassVar, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator, model_validator

from owc._base.errors import OwcError

_SHORT = reprlib.Repr()
_SHORT.maxstring = 60


class FieldError(OwcError):
    """A setting that breaks a rule. Validators raise it to blame one field."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(field, problem)
        self.field, self.problem = field, problem

    def __str__(self) -> str:
        return f"{self.field}: {self.problem}" if self.field else self.problem


def shown(value: object) -> str:
    """A user's value as messages quote it: escaped, and shortened when long."""
    return _SHORT.repr(value)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or else all of them."""
    names = list(choices)
    near = difflib.get_close_matches(word, names, n=1, cutoff=0.75)
    if near:
        return f"did you mean {near[0]!r}?"
    return f"the choices are {', '.join(names)}" if names else "there are none to choose from"


class Model(BaseModel):
    """Settings that cannot change once made. A bad value raises `OwcError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    __slots__ = ("_hash",)  # Copies and pickles leave a slot behind.

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _first_problem(type(self), error) from None

    def __hash__(self) -> int:
        """Worked out once, since models are the keys of caches. Of a dictionary, only the keys count."""
        try:
            return int(object.__getattribute__(self, "_hash"))
        except AttributeError:
            values = (getattr(self, name) for name in type(self).model_fields)
            value = hash(tuple(frozenset(each) if isinstance(each, dict) else each for each in values))
            object.__setattr__(self, "_hash", value)
            return value

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    @field_validator("*", mode="before")
    @classmethod
    def _truth_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and info.field_name:
            annotation = cls.model_fields[info.field_name].annotation
            if bool not in (annotation, *get_args(annotation)):
                raise FieldError("", f"must not be true or false, got {value}")
        return value


class Versioned(Model):
    """A model that users store in files. A file without a version is version 1."""

    newest_version: ClassVar[int] = 1
    format_version: int = 1

    @model_validator(mode="before")
    @classmethod
    def _known_version(cls, values: Any) -> Any:
        version = values.get("format_version", 1) if isinstance(values, dict) else 1
        if isinstance(version, int) and version > cls.newest_version:
            raise FieldError(
                "format_version",
                f"this owc reads up to version {cls.newest_version}, got {version}: upgrade owc",
            )
        if isinstance(version, int) and version < 1:
            raise FieldError("format_version", f"must be at least 1, got {version}")
        return values


def _first_problem(model: type[BaseModel], error: ValidationError) -> FieldError:
    # A misspelt key also makes the right one go missing, and the spelling is the cause.
    detail = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in detail["loc"])
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        path, problem = f"{path}.{cause.field}", cause.problem
    elif isinstance(cause, ValueError):
        problem = str(cause)
    elif detail["type"] == "missing":
        problem = "is required"
    elif detail["type"] == "extra_forbidden":
        problem = f"is not a known setting; {suggestion(str(detail['loc'][-1]), model.model_fields)}"
    else:
        rule = detail["msg"].replace("Input should", "must").replace(" after validation", "")
        rule = rule.replace("a valid tuple", "a list")
        problem = f"{rule[0].lower()}{rule[1:]}, got {shown(detail['input'])}"
    return FieldError(path.strip("."), problem)
