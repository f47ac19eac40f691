"""A command-line option for each of the solver's parameters, made from their one model."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

from solvers import Params

_SCHEMAS = Params.model_json_schema()["properties"]
_PLACEHOLDERS = {"number": "NUMBER", "integer": "N", "boolean": "true|false", "string": "TEXT"}
_TRUTHS = ("true", "false", "auto", "yes", "no", "on", "off", "1", "0")


def with_parameters(command: Callable[..., None]) -> Callable[..., None]:
    """Show `command`'s ``**parameters`` to Typer as one text option each."""
    *own, _ = inspect.signature(command).parameters.values()
    added = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_option(name)
        )
        for name in _SCHEMAS
    ]

    @wraps(command)
    def widened(**given: Any) -> None:
        command(**given)

    widened.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    widened.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
    return widened


class BareSwitches(TyperCommand):
    """Lets --conserve-flux stand for --conserve-flux true."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        switches = {_flag(name) for name in _SCHEMAS if "true|false" in _values(name)}
        completed = [
            f"{word}=true" if word in switches and following.lower() not in _TRUTHS else word
            for word, following in zip(args, [*args[1:], ""], strict=False)
        ]
        return super().parse_args(ctx, completed)


def _option(name: str) -> Any:
    values, text = _values(name), _SCHEMAS[name]["description"]
    if len(placeholder := "|".join(values)) > 16:
        placeholder, text = "VALUE", f"{text} One of: {', '.join(values)}."
    text = text.replace("[", r"\[")  # or Rich takes it for markup
    option = Option(_flag(name), metavar=placeholder, help=text, rich_help_panel="Parameters")
    return Annotated[str | None, option]


def _values(name: str) -> list[str]:
    """The words that a parameter takes, and placeholders for its other values."""
    kinds = [
        kind for kind in _SCHEMAS[name].get("anyOf", [_SCHEMAS[name]]) if kind["type"] != "null"
    ]
    return [
        word
        for kind in kinds
        for word in kind.get("enum", [kind.get("const", _PLACEHOLDERS.get(kind["type"], "JSON"))])
    ]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
