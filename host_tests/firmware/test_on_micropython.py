"""The converter and the whole firmware under real MicroPython, as source and as native .mpy."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from q2e_tools.deploy import boards
from q2e_tools.deploy.build import build
from q2e_tools.deploy.compiler import Target, target_for
from q2e_tools.deploy.install import write_folder
from q2e_tools.paths import LIB_DIR
from support.boards import split
from support.rotations import SEQUENCES

MICROPYTHON = Path(sys.executable).with_name("micropython")
pytestmark = pytest.mark.skipif(not MICROPYTHON.exists(), reason="no desktop MicroPython here")

CONVERT = f"""
import json, q2e
from q2e_tools.virtual import flight
results = []
for seq in {SEQUENCES}:
    trackers = q2e.Tracker(seq), q2e.Tracker(seq, True, 10, True, "outer")
    for step in range(100):
        counts = [round(16384 * part) for part in flight.noisy_attitude(0.213 * step)]
        angles = q2e.to_euler(counts, seq)
        results.append(angles + q2e.from_euler(angles, seq) + trackers[0].update(counts)
                       + trackers[1].update([part / 7 for part in counts]))
for bad in ((0, 0, 0, 0), (None,) * 4, (1, 0, 0), (1, 0, 0, 0, 0), (float("nan"), 0, 0, 1), "1000"):
    try:
        results.append(q2e.to_euler(bad))
    except ValueError:
        pass
print(json.dumps(results))
"""

FLY = """
import sys
from q2e_tools.virtual.board import demo_board
board = demo_board()
def do(command, seconds=0.4):
    board.uart.send(command + b"\\r\\n")
    board.run(seconds)
board.run(8)
for command in (b"help", b"get", b"set seq zxz", b"set mount +y-x+z", b"set frame ned", b"tare",
                b"set seq nonsense", b"set band_deg 2.5", b"calibrate", b"save", b"\\xfe\\x01junk"):
    do(command)
board.power_cycle()
do(b"get", 1.5)
board.bus.unplug()
board.run(1.2)
board.bus.plug()
do(b"defaults", 12)
do(b"set continuous on")
do(b"status")
sys.stdout.buffer.write(board.uart.take())
"""

FORMATS = """
import sys
from q2e_tools.virtual.board import demo_board
for name in ("csv", "json", "teleplot", "adafruit", "nmea", "mavlink"):
    board = demo_board(settings={"format": name, "declination_deg": 3.0, "rate_hz": 2})
    board.run(4.2)
    sys.stdout.buffer.write(board.uart.take())
"""

LOADED = """
import sys
from q2e_tools.virtual.board import demo_board
board = demo_board()
board.run(2)
before, replies = dict(sys.modules), 0
for name in "csv json teleplot adafruit nmea mavlink q2e".split():
    board.uart.send(b"help\\ntare\\ncalibrate\\nsave\\nset format " + name.encode() + b"\\n")
    board.run(2)
    replies += board.uart.take().count(b"# ok")
board.run(12)
print(replies, "q2e_firmware.commands" in before)
print(all(sys.modules[name] is before[name] for name in before))
print(*sorted(name.split(".")[-1] for name in sys.modules if name not in before))
"""

ENCODE = """
import json, sys
from q2e_firmware.formats.pq2e import pq2e_encoder, quick_encoder
assert quick_encoder
encode = pq2e_encoder({"seq": "zxz", "extras": "none", "continuous": False}, None)
for count, ms, angles, flags in json.loads(sys.stdin.readline()):
    sys.stdout.buffer.write(bytes(encode(count, ms, angles, flags, None, None)))
"""


def run(interpreter, script, lib=None, given=b""):
    path = os.pathsep.join(map(str, (lib, LIB_DIR.with_name("tools"))))
    result = subprocess.run(
        [
            interpreter,
            *(("-X", "heapsize=32M") if interpreter == MICROPYTHON else ()),
            "-c",
            script,
        ],
        env={**os.environ, "MICROPYPATH": path},
        input=given,
        capture_output=True,
    )
    assert result.returncode == 0, result.stdout[-1000:] + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def libs(tmp_path_factory):
    mpy = int(run(MICROPYTHON, "import sys; print(sys.implementation._mpy)"))
    native, made = target_for((1, 29), mpy), {}
    for form, target in (("source", Target()), ("native", native)):
        if target and target.is_native == (form == "native"):
            folder = tmp_path_factory.mktemp(form)
            write_folder(build(boards.load("pico"), target=target, source=form == "source"), folder)
            made[form] = folder / "lib"
    return made


def lib_of(libs, form):
    return libs.get(form) or pytest.skip("this MicroPython cannot load native code")


@pytest.fixture(params=["source", "native"])
def lib(request, libs):
    return lib_of(libs, request.param)


def test_the_converter_gives_cpythons_results(lib):
    on_board, on_host = (
        json.loads(run(python, CONVERT, lib)) for python in (MICROPYTHON, sys.executable)
    )
    assert np.shape(on_board) == (2400, 13)
    assert np.abs(np.array(on_board) - on_host).max() < 1e-9


def test_the_firmware_gives_cpythons_frames_and_replies(lib):
    frames, messages = split(run(MICROPYTHON, FLY, lib))
    host_frames, host_messages = split(run(sys.executable, FLY))
    assert len(frames) > 2400
    assert messages == host_messages
    assert "exceptions=0" in messages
    if lib.parent.name.startswith("source"):
        assert frames == host_frames
    # The viper encoder rounds through a 32-bit float.
    assert [f._replace(angles=0) for f in frames] == [f._replace(angles=0) for f in host_frames]
    assert (
        np.abs(np.array([f.angles for f in frames]) - [f.angles for f in host_frames]).max() < 0.011
    )


def test_every_format_gives_cpythons_bytes(lib):
    assert run(MICROPYTHON, FORMATS, lib) == run(sys.executable, FORMATS)


def test_code_is_loaded_once_and_stays_and_only_a_format_comes_after_start_up(libs):
    printed = run(MICROPYTHON, LOADED, lib_of(libs, "native")).decode().split()
    assert printed == ["35", "True", "True", "mavlink", "nmea", "plotters"]


def test_the_viper_encoder_writes_what_percent_formatting_does(libs):
    edges = [0, 1e-30, 0.004, 0.0051, 0.01, 0.1, 0.996, 1, 9.996, 10, 99.999, 100, 179.996, 180]
    angles = np.random.default_rng(5).uniform(-180, 180, 300).tolist() + edges + [-a for a in edges]
    triples = np.float32(angles).astype(float)[:327].reshape(-1, 3).tolist()
    times_ms = [0, 9, 10, 999, 123456789, 2**30 - 1, 2**30, 2**40]
    cases = [(n * 601 % 65536, times_ms[n % 8], a, n % 16) for n, a in enumerate(triples)]
    wire = run(MICROPYTHON, ENCODE, lib_of(libs, "native"), json.dumps(cases).encode() + b"\n")
    for frame, (count, ms, triple, flags) in zip(split(wire)[0], cases, strict=True):
        letters = "".join(c for c, bit in zip("LURJ", (8, 1, 2, 4), strict=True) if flags & bit)
        assert frame == (count, ms, "zxz", tuple(round(a, 2) for a in triple), letters)
