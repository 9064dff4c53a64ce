"""What the user says about the columns. It is made once, and passed on whole."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Roles:
    """Each field is a keyword of the models and `auto`, and a flag where the command line has one of its name."""

    inputs: Any = None
    categorical: Any = None
    blocks: Any = None
    descriptors: Any = None
    ordered: Any = None
    source: Any = None
    noise: Any = "estimate"
    noise_by: Any = None
    family: str | None = None
    censored: Any = None
    trials: Any = None
    exposure: Any = None
    limits: Any = None
    combine: Any = False
    missing: str = "error"
    blank_as_level: bool = False
    dates: Any = None


def takes(source: Callable[..., Any], **refused: str) -> Callable[[F], F]:
    """Spell out a function's `**keywords` as the keyword-only arguments of `source`, for help and for errors.

    `refused` has the reasons why it lacks some keywords that a user may expect.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        more = [one for one in inspect.signature(source).parameters.values() if one.kind == one.KEYWORD_ONLY]
        signature = signature.replace(parameters=own + more)

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                reasons = "".join(f". {reason}" for name, reason in refused.items() if name in keywords)
                raise TypeError(f"{function.__qualname__}() {error}{reasons}") from None
            return function(*arguments, **keywords)

        vars(checked)["__signature__"] = signature
        return cast(F, checked)

    return decorate
