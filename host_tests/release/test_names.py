"""Every name that the release offered is there, and takes every call that it took."""

from ast import literal_eval

import pytest

from release.observe import fixture, parameters, resolve

NAMES = fixture("names.json")


@pytest.mark.parametrize("path", NAMES)
def test_the_name_is_kept(path):
    released, value = NAMES[path], resolve(path)
    if "parameters" in released:
        assert_takes_the_same_calls(released["parameters"], parameters(value))
    elif isinstance(released.get("value"), list):
        assert set(released["value"]) <= set(value)
    elif "value" in released:
        assert value == released["value"]


def assert_takes_the_same_calls(released, current):
    added = {name: (place, kind, default) for place, (name, kind, default) in enumerate(current)}
    for place, words in enumerate(released):
        name, kind, *default = words.split(" ", 2)
        if kind.startswith("VAR_"):
            assert kind in [other for _, other, _ in current], f"*{name} is gone"
            continue
        assert name in added, f"{name} is gone"
        new_place, new_kind, new_default = added.pop(name)
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (new_place, new_kind) == (place, kind), f"{name} has moved"
        if default:
            assert new_default, f"{name} has lost its default"
            assert is_kept(default[0], new_default), f"{name} has another default"
    for name, (_, kind, default) in added.items():
        assert default or kind.startswith("VAR_"), f"{name} is new and has no default"


def is_kept(default, new_default):
    """A tuple, such as the addresses to probe, may grow at its end."""
    if default.startswith("(") and new_default.startswith("("):
        released = literal_eval(default)
        return literal_eval(new_default)[: len(released)] == released
    return default in (new_default, "some")
