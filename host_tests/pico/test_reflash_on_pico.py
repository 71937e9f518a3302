"""`q2e flash` over an earlier one, through the real mpremote, judged by what leaves the UART."""

import shutil
import zipfile

import pytest

from q2e_tools.cli import main
from q2e_tools.deploy import onboard
from q2e_tools.emulator import Pico, execute
from q2e_tools.emulator.product import write_firmware
from q2e_tools.virtual.bno055 import BNO055Model
from release.observe import FIXTURES, at_rest, fixture
from support.emulated_console import console_of
from support.pico_stream import START_S, Rig, WatchedBNO055, assert_true_to, assert_unbroken
from support.stand_in import contents

pytestmark = pytest.mark.pico


def flash(rig, *options, rate_hz=100):
    with console_of(rig.pico) as port:
        assert main(["flash", "--port", port, *options]) == 0
    rig.pico.uart.take_lines()
    frames = rig.run(0.5)
    assert_unbroken(frames, rate_hz)
    return frames


def test_a_second_flash_over_running_firmware_keeps_the_saved_settings():
    chip = WatchedBNO055()
    with Pico("micropython", None, chip, usb_host="closed") as pico:
        rig = Rig(pico)
        assert_true_to(chip, flash(rig))
        rig.ask("set band_deg 2")
        assert rig.ask("save")[-1].startswith("ok saved")

        assert {frame.seq for frame in flash(rig, "--set", "seq=XYZ")} == {"XYZ"}

        rig.power_cycle()
        assert rig.next_frame(START_S).seq == "XYZ"
        assert rig.ask("get band_deg") == ["band_deg=2", "ok"]


def test_a_program_is_installed_kept_over_a_later_flash_and_removed(tmp_path):
    def calls():
        pico.usb.host = "reading"
        rig.run(0.1)
        pico.usb.take()  # with what the board printed while nothing read it
        rig.run(0.3)
        return pico.usb.take().count(b"app saw a frame")

    program = tmp_path / "mine.py"
    program.write_text("def on_frame(frame):\n    print('app saw a frame')\n")
    with Pico("micropython", None, WatchedBNO055(), usb_host="closed") as pico:
        rig = Rig(pico)
        flash(rig, "--app", str(program))
        assert calls() == pytest.approx(30, abs=2)

        program.unlink()
        flash(rig, "--set", "rate_hz=50", rate_hz=50)
        assert calls() == pytest.approx(15, abs=2)

        flash(rig, "--no-app")
        assert not calls()
        assert "app saw" in execute(pico, "print(open('main.py.bak').read())")


def test_a_flash_over_the_release_leaves_no_stale_module_and_keeps_the_state(tmp_path):
    with zipfile.ZipFile(FIXTURES / "pico.zip") as archive:
        archive.extractall(tmp_path / "released")
    shutil.copytree(FIXTURES / "state", tmp_path / "released", dirs_exist_ok=True)
    state = fixture("state.json")
    chip = BNO055Model(at_rest())
    with Pico("micropython", tmp_path / "released", chip, usb_host="closed") as pico:
        rig = Rig(pico)
        rig.next_frame(START_S)
        before = rig.run(0.2)[-1]
        after = flash(rig, rate_hz=50)[-1]
        assert (after.seq, after.angles) == (before.seq, pytest.approx(before.angles, abs=0.011))
        assert {f"{key}={value}" for key, value in state["get"].items()} <= set(rig.ask("get"))

        chip.loaded_profile = None
        rig.power_cycle()
        rig.next_frame(START_S)
        assert chip.loaded_profile.hex() == state["saved"]["calibration.bno055"]
        listing = execute(pico, f"{onboard.script('files.py')}\nprint(*paths_in(''))")
    fresh = write_firmware("micropython", tmp_path / "fresh")
    assert set(listing.split()) == {*contents(fresh), *contents(FIXTURES / "state")}
