"""Pydantic's errors in the user's terms: which key, what is wrong, and what was likely meant."""

import difflib
from collections.abc import Iterable, Iterator
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from traitwise.config.document import Keys

_SWITCHED_OFF = {"none", "false", "off", "no", "na", "nil"}
_SECTION_ERRORS = {"model_type", "model_attributes_type", "dict_type"}


def complaints(error: ValidationError, data: Any, model: type[BaseModel]) -> list[tuple[Keys, str]]:
    placed = [(locate(details, data), details) for details in error.errors()]
    # Of a union's alternatives, the one that had the right shape is the one that was meant.
    specific = [keys for keys, details in placed if not details["type"].endswith("_type")]
    messages: dict[Keys, list[str]] = {}
    for keys, details in placed:
        wrong_shape = details["type"].endswith("_type")
        deeper = any(other[: len(keys)] == keys and other != keys for other, _ in placed)
        if not (wrong_shape and (deeper or keys in specific)):
            messages.setdefault(keys, []).append(_explain(details, keys, data, model))
    return [(keys, " Or: ".join(dict.fromkeys(texts))) for keys, texts in messages.items()]


def locate(details: ErrorDetails, data: Any) -> Keys:
    """The error's place in the user's data, without pydantic's labels for union members."""
    keys: list[str | int] = []
    node, tagged = data, False
    for step in details["loc"]:
        if isinstance(node, dict) and not tagged and node.get("method") == step:
            tagged = True
        elif (isinstance(node, dict) and step in node) or (
            isinstance(node, list) and isinstance(step, int) and step < len(node)
        ):
            keys.append(step)
            node, tagged = node[step], False  # type: ignore[index]
    if details["type"] == "missing":
        keys.append(details["loc"][-1])
    elif details["type"].startswith("union_tag") and isinstance(node, dict):
        keys.append("method")
    return tuple(keys)


def _explain(details: ErrorDetails, keys: Keys, data: Any, model: type[BaseModel]) -> str:
    kind, given, context = details["type"], details["input"], details.get("ctx", {})
    if kind == "extra_forbidden":
        return _unknown_key(str(keys[-1]), _known_keys(model, keys[:-1], data), model)
    if kind in ("missing", "union_tag_not_found"):
        return "is required."
    if kind == "union_tag_invalid":
        return _not_a_choice(context["tag"], context["expected_tags"])
    if kind == "value_error":
        return str(context["error"]).rstrip(".") + "."
    if given is None:
        return "is empty. Give it a value, or remove the key."
    if kind == "literal_error":
        return _not_a_choice(given, context["expected"])
    if kind in _SECTION_ERRORS:
        known = _known_keys(model, keys, data)
        such_as = f", such as `{known[0]}:`" if known else ""
        return f"should be a section with keys of its own{such_as}, not {_shown(given)}."
    message = details["msg"].removeprefix("Input ").split(", unable to")[0]
    message = f"{message[0].lower()}{message[1:]}"
    if kind == "too_short":
        return f"needs at least {context['min_length']} item(s)."
    if kind == "path_type":
        message = "should be a path (in quotes, if it starts with a bracket)"
    off = " `null` switches an optional setting off." * (str(given).lower() in _SWITCHED_OFF)
    return f"{message}, not {_shown(given)}.{off}"


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _nearest(word: str, choices: Iterable[str]) -> str | None:
    options = list(choices)
    close = difflib.get_close_matches(word.lower(), options, n=1, cutoff=0.7)
    containing = [option for option in options if word.lower() in option.split("_")]
    loose = difflib.get_close_matches(word.lower(), options, n=1)
    return next(iter(close or containing or loose), None)


def _not_a_choice(given: Any, expected: str) -> str:
    nearest = _nearest(str(given), expected.split("'")[1::2])
    guess = f" Did you mean '{nearest}'?" if nearest else ""
    return f"should be one of {expected}, not {_shown(given)}.{guess}"


def _unknown_key(key: str, known: list[str], model: type[BaseModel]) -> str:
    if ":" in key or " " in key:
        return "unknown key. Write `key: value`, with a space after the colon."
    homes = [name for name in model.model_fields if key in _known_keys(model, (name,), {})]
    if key in model.model_fields:
        return "unknown key here. It belongs at the top level: check the indentation."
    if homes and not difflib.get_close_matches(key, known, cutoff=0.8):
        return f"unknown key here. It belongs under {' or '.join(homes)}: check the indentation."
    if nearest := _nearest(key, known):
        return f"unknown key. Did you mean '{nearest}'?"
    return f"unknown key. The keys here are {', '.join(known)}."


def _known_keys(model: type[BaseModel], keys: Keys, data: Any) -> list[str]:
    options: list[Any] = [model]
    for key in keys:
        options = [inner for option in options for inner in _inside(option, key)]
        data = data[int(key)] if isinstance(data, list) else (data or {}).get(key)
    method = data.get("method") if isinstance(data, dict) else None
    options += [inner for option in options for inner in _inside(option, 0)]
    fields = [option.model_fields for option in options if _is_model(option)]
    chosen = [f for f in fields if "method" not in f or method in get_args(f["method"].annotation)]
    return list(dict.fromkeys(name for names in chosen or fields for name in names))


def _is_model(annotation: Any) -> bool:
    return get_origin(annotation) is None and hasattr(annotation, "model_fields")


def _inside(annotation: Any, key: str | int) -> Iterator[Any]:
    """The types that a value of this type may hold under `key`."""
    origin = get_origin(annotation)
    if origin is (list if isinstance(key, int) else dict):
        yield from _alternatives(get_args(annotation)[-1])
    elif origin is list:
        for item in _alternatives(get_args(annotation)[0]):
            yield from _inside(item, key)
    elif _is_model(annotation) and key in annotation.model_fields:
        yield from _alternatives(annotation.model_fields[key].annotation)


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _alternatives(arguments[0])
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from _alternatives(argument)
    else:
        yield annotation
