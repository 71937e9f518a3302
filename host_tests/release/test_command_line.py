"""Every option and example of the release's --help is still taken."""

import pytest

from release import observe

RELEASED = observe.fixture("command_line.json")

each_command = pytest.mark.parametrize("command", RELEASED, ids=lambda name: name or "q2e")


@each_command
def test_the_options_are_kept(command):
    released, current = RELEASED[command]["options"], observe.options(observe.parser_of(command))
    assert released.keys() <= current.keys()
    for name, option in released.items():
        assert current[name]["takes_value"] == option["takes_value"], name
        assert set(option["choices"]) <= set(current[name]["choices"] or option["choices"]), name
    for name, option in current.items():
        assert not option["required"] or released.get(name, {}).get("required"), name


@each_command
def test_the_examples_are_understood(command):
    parser = observe.parser_of(command)
    for words in RELEASED[command]["examples"]:
        assert parser.parse_known_args(words)[1] == []
