import pytest

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.reading.documents import parse_json
from dispatcher.reading.yaml_values import parse_yaml


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"a": {"b": 1},\n "b": 2, "a": 3}', "line 2, column 10: key 'a' appears twice"),
        ('{"a": NaN}', "column 7: NaN is not a number"),
        ('["\\ud800"]', "surrogate"),
        ('{"\\u0000": 1}', "NUL"),
        ("[" + "9" * 5000 + "]", "too many digits"),
        ("[" * 100_000, "nesting is past the limit"),
        ('{"a":' * 33 + "1" + "}" * 33, "nesting is past the limit"),
        ('{\n"a": 1,\n}', "not JSON at line 3, column 1"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_is_refused_with_its_place(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_json(text)


def test_json_may_nest_to_the_limit_and_hold_brackets_and_emoji_in_text():
    assert parse_json("[" * limits.NESTING + '"[[[{"' + "]" * limits.NESTING)
    assert parse_json('["\\ud83d\\ude9a", "\\\\u0000"]') == ["🚚", "\\u0000"]


def test_yaml_scalars_stay_as_typed():
    typed = ["007", "1e3", "on", "NO", "12:30", "1.10", "2026-01-15", "0x1F"]
    assert parse_yaml(f"[{', '.join(typed)}]") == typed


def test_a_yaml_merge_gives_way_to_the_mappings_own_keys():
    text = "- &truck {id: a, speed: x}\n- {id: b, <<: *truck}"
    assert parse_yaml(text)[1] == {"id": "b", "speed": "x"}


_DOUBLING = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(29))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: key 'a' appears twice"),
        (_DOUBLING, "with aliases expanded, is past the limit"),
        ("&a [*a]", "follows no finished anchor"),
        ("[" * 33 + "]" * 33, "nesting is past the limit"),
        ("[" * 100_000, "nesting"),
        ("a: !!python/name:math.pi x", "tag .* is not supported"),
        ("a: 1\n---\nb: 2", "second document"),
        ("a:\n\tb: 1", "line 2.*not tabs"),
        ('a: "\\0"', "NUL"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_yaml_is_refused_with_its_place(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_yaml(text)
