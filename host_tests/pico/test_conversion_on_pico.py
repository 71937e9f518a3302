"""lib/q2e.py, as `q2e build` ships it, in the boards' own floats and on their own heap."""

import numpy as np
import pytest

from q2e_tools.emulator import run_script
from q2e_tools.emulator.product import write_firmware
from support.rotations import SEQUENCES, poles_deg, quaternion_of, rebuild_error_deg

pytestmark = pytest.mark.pico

LIMIT_DEG = {"micropython": 0.0002, "circuitpython": 0.001}
FROM_POLE_DEG = (0, 1e-6, 1e-5, 2e-5, 5e-5, 1e-4, 3e-4, 1e-3, 0.01, 0.1, 1)
RANDOM_ATTITUDES = 30
PER_SEQUENCE = RANDOM_ATTITUDES + 2 * len(FROM_POLE_DEG)

# Floats go both ways as bytes, so that no printing rounds them.
CONVERT = f"""
import binascii, struct, q2e
with open("attitudes", "rb") as file:
    for seq in {SEQUENCES}:
        for _ in range({PER_SEQUENCE}):
            q = struct.unpack("<4f", file.read(16))
            angles = q2e.to_euler(q, seq) + q2e.to_euler(q, seq, degrees=True)
            print(binascii.hexlify(struct.pack("<6f", *angles)).decode())
"""

POLES_AND_BAD_INPUT = """
import q2e
nan, inf = float("nan"), float("inf")
bad = [(0, 0, 0, 0), (0.0,) * 4, (nan, 0, 0, 1), (1, inf, 1, 0), (None,) * 4, (1, 0, 0), None]
poles = {"ZYX": [(1, 1, 1, -1), (1, 1, -1, 1)], "zxz": [(1, 0, 0, 2), (0, 1, 2, 0)]}
for seq in poles:
    for degrees in (False, True):
        print(*[q2e.to_euler(q, seq, degrees)[2] == 0 for q in poles[seq]])
        for q in bad:
            try:
                print(q2e.to_euler(q, seq, degrees))
            except ValueError as error:
                print("four finite numbers" in str(error))
for scale in (1e-30, 1e-13, 1e19, 1e37):
    print(abs(q2e.to_euler((scale, 0, 0, scale), degrees=True)[0] - 90) < 0.001)
"""

BYTES_ALLOCATED = """
import gc, q2e
def weigh(function, q):
    function(q)
    gc.collect()
    before = gc.mem_alloc()
    for _ in range(100):
        function(q)
    return gc.mem_alloc() - before
update = q2e.Tracker(degrees=True).update
print(weigh(lambda q: (q, q, q), None))
print(weigh(update, (13128, -4991, 292, 8430)), weigh(update, (0.8013, -0.3046, 0.0178, 0.5145)))
"""


def attitudes(seq, random):
    angles = [
        (random.uniform(-180, 180), pole + away * distance, random.uniform(-180, 180))
        for pole, away in poles_deg(seq)
        for distance in FROM_POLE_DEG
    ]
    anywhere = random.normal(size=(RANDOM_ATTITUDES, 4))
    anywhere /= np.linalg.norm(anywhere, axis=1, keepdims=True)
    return np.vstack([quaternion_of(seq, angles), anywhere])


def test_to_euler_rebuilds_the_rotation_poles_included(runtime, tmp_path):
    random = np.random.default_rng(3)
    inputs = np.array([attitudes(seq, random) for seq in SEQUENCES], dtype="<f4")
    write_firmware(runtime, tmp_path, autostart=False)
    (tmp_path / "attitudes").write_bytes(inputs.tobytes())

    printed = run_script(runtime, CONVERT, tmp_path)

    results = np.frombuffer(bytes.fromhex(printed), "<f4").astype(float)
    results = results.reshape(len(SEQUENCES), PER_SEQUENCE, 6)
    worst_deg = max(
        rebuild_error_deg(q, seq, angles_deg).max()
        for seq, q, both in zip(SEQUENCES, inputs, results, strict=True)
        for angles_deg in (np.degrees(both[:, :3]), both[:, 3:])
    )
    print(f"worst error under {runtime}: {worst_deg:.6f}°")
    assert worst_deg <= LIMIT_DEG[runtime]


def test_poles_and_bad_input_are_told_in_the_boards_floats(runtime, tmp_path):
    write_firmware(runtime, tmp_path, autostart=False)
    assert run_script(runtime, POLES_AND_BAD_INPUT, tmp_path).split() == ["True"] * 40


def test_an_update_allocates_only_its_result_under_circuitpython(tmp_path):
    write_firmware("circuitpython", tmp_path, autostart=False)
    result, from_counts, from_floats = run_script(
        "circuitpython", BYTES_ALLOCATED, tmp_path
    ).split()
    assert from_counts == from_floats == result


def test_the_converter_ships_as_native_code(tmp_path):
    write_firmware("micropython", tmp_path, autostart=False)
    header = (tmp_path / "lib" / "q2e.mpy").read_bytes()
    assert header[2] >> 2 == 4  # armv6m; bytecode alone has 0 there
