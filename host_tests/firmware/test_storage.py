"""The saved state: what comes back, after a cut or damage too."""

import builtins
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymavlink.generator.mavcrc import x25crc

import q2e_state as storage
from q2e_firmware import settings as table
from q2e_state import FileStore, NvmStore
from q2e_tools.virtual.bno055 import LEARNED_PROFILE, BNO055Model
from q2e_tools.virtual.board import VirtualBoard
from support.boards import Pose, angles_now, ask, fields, listen, streaming


class PowerCut(BaseException):
    pass


class Nvm(bytearray):
    """Loses power after `budget` more bytes."""

    budget = None

    def __setitem__(self, place, data):
        allowed = data[: self.budget]
        super().__setitem__(slice(place.start, place.start + len(allowed)), allowed)
        if len(allowed) < len(data):
            raise PowerCut


def record(text, version=1, generation=1):
    body = struct.pack("<3sBIH", b"q2e", version, generation, len(text)) + text
    return body + struct.pack("<H", x25crc(body).crc)


def nvm_with(data):
    return NvmStore(bytearray(data.ljust(4096, b"\xff")))


@pytest.fixture(params=["files", "nvm"])
def store(request, tmp_path):
    return FileStore(f"{tmp_path}/") if request.param == "files" else nvm_with(b"")


def test_settings_tare_and_calibration_outlast_a_power_cycle(store):
    board = streaming(store=store)
    for line in (
        "set seq zxz",
        "set band_deg 2.5",
        "set mount 1.5,2,3",
        "set continuous on",
        "tare",
    ):
        ask(board, line, seconds=0.05)
    assert ask(board, "save") == ["ok saved settings and calibration"]
    before = fields(board, "get"), angles_now(board)
    ask(board, "set seq XYZ")
    board.power_cycle()
    board.run(1)
    assert (fields(board, "get"), angles_now(board)) == before
    assert board.chip.loaded_profile == LEARNED_PROFILE
    board.bus.brown_out()
    board.run(1)
    assert board.chip.loaded_profile == LEARNED_PROFILE


def test_format_version_1_opens_whole():
    """These bytes are what users have stored: they must open in every later release."""
    text = (
        b"band_deg=2.5\nbaud=230400\n"
        b"calibration.bno055=f4ff1f0008008c00a0ffd400ffff02000000e8039c02\n"
        b"continuous=on\ndeclination_deg=-3.25\nformat=csv\nframe=ned\nhold=outer\ni2c_hz=50000\n"
        b"mount=+y-x+z\nrate_hz=25\nsensor=bno055\nseq=zxz\n"
        b"tare=0.8660254,0.0000000,0.0000000,-0.5000000\nwatchdog_ms=4000\n"
    )
    nvm = bytearray(record(text).ljust(4096, b"\xff"))
    board = streaming(store=NvmStore(nvm))
    assert board.chip.loaded_profile == LEARNED_PROFILE
    ask(board, "save")
    assert nvm.rstrip(b"\xff") == record(text) + record(text, generation=2)


def test_a_save_without_a_new_calibration_keeps_the_old_one(store):
    board = streaming(store=store)
    ask(board, "save")
    board.bus.unplug()
    board.power_cycle()
    assert ask(board, "save")[-1] == "ok saved settings"
    board.bus.plug()
    board.run(0.1)
    board.chip.calibration_status = 0
    board.run(1)
    assert "not fully calibrated" in ask(board, "save")[0]
    assert store.load() == {"calibration.bno055": LEARNED_PROFILE.hex()}


def test_a_saved_profile_with_no_magnetometer_radius_is_not_loaded():
    text = b"calibration.bno055=0700f3fff2ff000000000000030002000000e8030000\n"
    board = VirtualBoard(BNO055Model(Pose()), store=nvm_with(record(text)))
    frames, messages = listen(board, 1)
    assert any("magnetometer radius is 0" in message for message in messages)
    assert frames
    assert board.bus.chips[0].loaded_profile is None


def test_a_saved_wrong_pin_and_baud_rate_are_undone_over_usb(store):
    board = streaming(store=store)
    for line in (
        "set rate_hz 5",
        "set baud 4800",
        "set sda GP8",
        "set tx GP12",
        "set uart 9",
        "save",
    ):
        assert any(reply.startswith("ok") for reply in ask(board, line, seconds=1.5))
    board.power_cycle()
    assert "on SDA GP8" in listen(board, 1.5, "usb")[1][-1]
    ask(board, "defaults", seconds=2)
    ask(board, "save")
    board.power_cycle()
    assert (listen(board, 1)[0] != [], board.uart.baud) == (True, 115200)


def test_a_cut_at_every_byte_of_a_file_leaves_the_old_state_or_the_new(tmp_path, monkeypatch):
    def open_until_cut(path, mode):
        if mode == "wb":
            with builtins.open(path, mode) as file:
                file.write(whole[:cut])
            raise PowerCut
        return builtins.open(path, mode)

    folder, old = f"{tmp_path}/", {}
    for generation in (1, 2, 3):
        new = {"rate_hz": str(generation), "seq": "XYZ"}
        whole = record(b"rate_hz=%d\nseq=XYZ\n" % generation, generation=generation)
        for cut in range(len(whole) + 1):
            with monkeypatch.context() as patch, pytest.raises(PowerCut):
                patch.setattr(storage, "open", open_until_cut, raising=False)
                FileStore(folder).save(new)
            assert FileStore(folder).load() == (new if cut == len(whole) else old)
        old = new


@pytest.mark.parametrize("blank", [b"\xff", b"\0"])
def test_a_cut_at_every_byte_of_nvm_leaves_the_old_state_or_the_new(blank):
    nvm, old = Nvm(blank * 128), {}
    for generation in range(1, 12):  # several times round
        new = {"rate_hz": str(generation) * (1 + generation % 4)}
        for cut in range(len(nvm)):
            torn = Nvm(nvm)
            for _ in range(2):  # and the next try is cut as well
                torn.budget = cut
                try:
                    NvmStore(torn).save(new)
                except PowerCut:
                    assert NvmStore(torn).load() in (old, new)
            torn.budget = None
            NvmStore(torn).save(new)
            assert NvmStore(torn).load() == new
        NvmStore(nvm).save(new)
        old = new


def test_nvm_is_written_only_where_it_is_blank_until_it_is_full():
    nvm = bytearray(b"\xff" * 4096)
    for count in range(100):
        before = bytes(nvm.rstrip(b"\xff"))
        NvmStore(nvm).save({"rate_hz": str(count)})
        assert nvm.startswith(before)


@pytest.mark.parametrize(
    ("stored", "says"),
    [
        (record(b"seq=XYZ\n").replace(b"XYZ", b"XZY"), "damaged or incomplete: using defaults"),
        (b"something else", "damaged or incomplete: using defaults"),
        (record(b"seq=XYZ\n", version=2), "from a newer q2e"),
    ],
)
def test_damage_gives_defaults_and_a_message_and_is_left_alone(tmp_path, stored, says):
    path = tmp_path / "q2e_state_a"
    path.write_bytes(stored)
    nvm = bytearray(stored.ljust(4096, b"\xff"))
    for store in FileStore(f"{tmp_path}/"), NvmStore(nvm):
        board = VirtualBoard(BNO055Model(Pose()), store=store)
        frames, messages = listen(board, 1)
        assert says in messages[1]
        assert says in fields(board, "status")["saved_state"]
        assert frames[0].seq == "ZYX"
    assert path.read_bytes() == nvm.rstrip(b"\xff") == stored


def test_storage_that_cannot_be_written_is_a_clear_refusal(tmp_path):
    board = streaming(store=FileStore(f"{tmp_path}/absent/"))
    assert ask(board, "save")[-1].startswith("error: nothing saved: this board's storage cannot be")


KEYS = st.sampled_from([*table.KEYS, "tare", "calibration.bno055", "calibration.mpu9250", "?"])
TEXTS = st.one_of(
    st.sampled_from([b"xyz", b"1", b"500", b"nan,0,0,0", b"1,0,0,0", b"mavlink", b"00" * 22, b""]),
    st.binary(max_size=50),
)


@settings(max_examples=150)
@given(
    fields=st.lists(st.tuples(KEYS, TEXTS), max_size=4),
    before=st.binary(max_size=20),
    after=st.sampled_from([b"", b"q2e", b"q2e\1\xff\xff\xff\xff\xff\xff"]),
)
def test_no_stored_bytes_keep_the_board_from_starting(fields, before, after):
    text = b"".join(key.encode() + b"=" + value + b"\n" for key, value in fields)
    store = nvm_with(before + record(text) + after)
    board = VirtualBoard(BNO055Model(Pose(), boot_ms=0), store=store)
    board.run(0.3)
    assert "exceptions" not in board.firmware.journal.counts
    assert "ok" in ask(board, "get seq", seconds=0.2)
