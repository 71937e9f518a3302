"""What every command shares: refusals of mistyped words, and consoles with few characters."""

import io
import sys

import pytest

from q2e_tools.cli import COMMANDS, main

BUILD = ["build", "--board", "pico", "--out", "unused"]


def refusal(capsys, words):
    with pytest.raises(SystemExit) as stop:
        main(words)
    out, err = capsys.readouterr()
    assert (stop.value.code, out, err.count("\n")) == (2, "", 1)
    return err


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["moniter"], "q2e: there is no command 'moniter': did you mean 'monitor'?"),
        (["FLASH"], "did you mean 'flash'?"),
        (["--verison"], "did you mean --version?"),
        (["flash", "--prot", "COM3"], "q2e flash: there is no option --prot: did you mean --port?"),
        (["doctor", "--wiat=3"], "no option --wiat: did you mean --wait?"),
        ([*BUILD, "-source"], "did you mean --source?"),
        ([*BUILD, "--with", "fxed"], "no --with 'fxed': did you mean 'fixed'?"),
        ([*BUILD, "--runtime", "CircuitPython"], "did you mean 'circuitpython'?"),
    ],
)
def test_a_mistyped_word_gets_the_nearest(capsys, words, advice):
    assert advice in refusal(capsys, words)


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["xyzzy"], "choose from"), (["flash", "--xyzzy"], "--xyzzy"), (["flash", "pico"], "pico")],
)
def test_a_word_that_is_near_nothing_gets_no_guess(capsys, words, cause):
    message = refusal(capsys, words)
    assert cause in message
    assert "did you mean" not in message


@pytest.mark.parametrize(
    ("option", "advice"),
    [
        ("--board=pcio", "(did you mean pico?)"),
        ("--board=ESP32C3", "(did you mean esp32-c3?)"),
        ("--board=blackpill", "(did you mean blackpill-f411?)"),
        ("--set=rate=50", "did you mean rate_hz?"),
        ("--set=format=jsno", "did you mean json?"),
    ],
)
def test_a_mistyped_board_or_setting_gets_the_nearest(capsys, option, advice):
    assert main([*BUILD, option]) == 1
    assert advice in capsys.readouterr().err


@pytest.mark.parametrize(("topic", "usage"), [([], "q2e [-h]"), (["flash"], "q2e flash [-h]")])
def test_help_is_also_a_command(capsys, topic, usage):
    with pytest.raises(SystemExit, match="0"):
        main(["help", *topic])
    assert usage in capsys.readouterr().out


def narrow_console(monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    return console.buffer


def test_a_character_that_the_console_lacks_is_escaped(monkeypatch, tmp_path):
    shown = narrow_console(monkeypatch, "cp1252")
    assert main([*BUILD, "--source", "--out", str(tmp_path / "Ωé")]) == 0
    assert "\\u03a9é" in shown.getvalue().decode("cp1252")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_suits_an_ascii_console(monkeypatch, command):
    shown = narrow_console(monkeypatch, "ascii")
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert b"example:" in shown.getvalue()
