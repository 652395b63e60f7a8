"""JSON text as plain values, and the checks that YAML shares."""

import json
import re
from typing import Any

from dispatcher import limits
from dispatcher.errors import InputError

TOO_DEEP = f"nesting is past the limit of {limits.NESTING} levels"

_STRING = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"'
_TOKEN = re.compile(rf"(?P<text>{_STRING})(?P<colon>\s*+:)?|[\[\]{{}}]|NaN|-?Infinity|\d{{400}}")
_ODD_ESCAPE = re.compile(r"\\u(?:0000|[dD][89a-fA-F])")
_NOT_A_CHARACTER = re.compile("[\0\ud800-\udfff]")
_ALL_BUT_BRACKETS = re.compile(rf'(?:[^"\[\]{{}}]++|{_STRING})++')


def check_characters(text: str) -> None:
    """Refuse what an escape can spell but no file or Redis client should be handed."""
    if found := _NOT_A_CHARACTER.search(text):
        what = "a NUL character" if found[0] == "\0" else "half of a Unicode surrogate pair"
        raise InputError(f"the text holds {what}")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        raise ValueError("a key appears twice")
    return result


def _constant(name: str) -> Any:
    raise ValueError(f"{name} is not a number")


_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_constant=_constant, strict=True)


def parse_json(text: str) -> Any:
    """Strict JSON, with no key twice, no NaN and no deeper than the limit."""
    try:
        value = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise InputError(f"not JSON at {_place(text, error.pos)}: {cause}") from error
    except (RecursionError, ValueError) as error:
        _locate_error(text)
        raise InputError(f"not usable JSON: {error}") from error
    if _ODD_ESCAPE.search(text) or _too_deep(text):
        _locate_error(text)
    return value


def _too_deep(text: str) -> bool:
    if text.count("[") + text.count("{") <= limits.NESTING:
        return False
    brackets = _ALL_BUT_BRACKETS.sub("", text).replace("{", "[").replace("}", "]")
    for _ in range(limits.NESTING):
        brackets = brackets.replace("[]", "")  # each pass takes off the innermost level
    return bool(brackets)


def _locate_error(text: str) -> None:
    """Raise the first error with its line and column, which the decoder's hooks are not told."""
    open_keys: list[set[str]] = []
    for token in _TOKEN.finditer(text):
        try:
            _check_token(token, open_keys)
        except InputError as error:
            raise InputError(f"{_place(text, token.start())}: {error}") from None


def _check_token(token: re.Match[str], open_keys: list[set[str]]) -> None:
    if token["text"]:
        check_characters(string := json.loads(token["text"]))
        if token["colon"]:
            if string in open_keys[-1]:
                raise InputError(f"key {string[:80]!r} appears twice")
            open_keys[-1].add(string)
    elif token[0] in "[{":
        open_keys.append(set())
        if len(open_keys) > limits.NESTING:
            raise InputError(TOO_DEEP)
    elif token[0] in "]}":
        open_keys.pop()
    elif token[0].isdigit():
        raise InputError("the number has too many digits")
    else:
        raise InputError(f"{token[0]} is not a number; leave the key out, or write null")


def _place(text: str, position: int) -> str:
    column = position - text.rfind("\n", 0, position)
    line = text.count("\n", 0, position) + 1
    return f"line {line}, column {column}" if "\n" in text else f"column {column}"
