"""What make_fixtures.py runs inside the unpacked release, with that code on the path."""

import ast
import importlib
import inspect
import json
import runpy
import shutil
import zipfile
from pathlib import Path

import observe
from observe import FIXTURES, ask, at_rest, fields, frames, started

import q2e
from q2e_state import FileStore, NvmStore
from q2e_tools import cli
from q2e_tools.deploy import boards
from q2e_tools.virtual import flight
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.board import demo_board
from q2e_tools.virtual.mpu9250 import IRON, TYPICAL, MPU9250Model, sweep
from q2e_tools.virtual.serve import served

# q2e_fixed and q2e_firmware.start need a board: test_programs.py runs them.
MODULES = """q2e q2e_davenport q2e_imu q2e_imu.adafruit q2e_imu.bno055 q2e_imu.fusion
    q2e_imu.mpu9250 q2e_imu.sensor q2e_tools.emulator q2e_tools.emulator.product""".split()  # noqa: SIM905
VIRTUAL = ("mpu9250:MPU9250Model", "mpu9250:sweep", "mpu9250:IRON", "mpu9250:TYPICAL")

FORMATS = ("q2e", "csv", "json", "teleplot", "adafruit", "nmea", "mavlink")
OPTIONS = {"seq": "zxz", "frame": "ned", "mount": "+y-x+z", "declination_deg": 7.5}
SCENES = [
    (observe.POSE_DEG, {}),
    ((-135, 90, 0), {}),
    ((-170, -55, 140), OPTIONS),
]
VALUES = {
    "sensor": "adafruit mpu9250 bno055 auto",
    "seq": "XYZ zxz ZYX",
    "band_deg": "0 2.5 90",
    "hold": "outer INNER",
    "continuous": "on off true false yes no 1 0",
    "rate_hz": "1 500",
    "format": " ".join(FORMATS),
    "frame": "ned enu",
    "mount": "+y-x+z +x-y-z 0,-10,0",
    "declination_deg": "-180 7.5 180",
    "baud": "1200 2000000",
    "i2c_hz": "10000 1000000 auto",
    "watchdog_ms": "2000 8000 0 off",
    "i2c": "0 4",
    "uart": "0 10 off",
    **dict.fromkeys(("sda", "scl", "tx", "rx"), "GP4 21 pb6 none"),
}
MOST_HZ = dict(zip(FORMATS, (195, 480, 101, 149, 128, 192, 274), strict=True))
SAVED = ("seq XYZ", "band_deg 2.5", "hold outer", "frame ned", "mount +y-x+z", "rate_hz 50")


def write(name, value):
    (FIXTURES / name).write_text(json.dumps(value, indent=1) + "\n", encoding="utf-8")


def own_names(module):
    """The public names that a module defines or lists, rather than those that it imports."""
    names = list(getattr(module, "__all__", ()))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names += [n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name)]
    return [name for name in names if name[0] != "_" and name != "TYPE_CHECKING"]


def record_names():
    paths = [f"q2e_tools.virtual.{name}" for name in (*VIRTUAL, "recordings:load")]
    for module in MODULES:
        for name in own_names(importlib.import_module(module)):
            paths.append(path := f"{module}:{name}")
            value = observe.resolve(path)
            if inspect.isclass(value) and not issubclass(value, Exception):
                paths += [f"{path}.{member}" for member in dir(value) if member[0] != "_"]
    names = {}
    for path in paths:
        value = observe.resolve(path)
        if inspect.isfunction(value) or inspect.isfunction(getattr(value, "__init__", None)):
            names[path] = {
                "parameters": [" ".join(filter(None, p)) for p in observe.parameters(value)]
            }
        else:
            names[path] = {"value": value} if isinstance(value, int | str | tuple) else {}
    write("names.json", names)


def record_command_line():
    parsers = {command: observe.parser_of(command) for command in ("", *cli.COMMANDS, "emulator")}
    write(
        "command_line.json",
        {
            command: {
                "options": observe.options(parser),
                "examples": observe.examples(parser) if command else [],
            }
            for command, parser in parsers.items()
        },
    )


def record_settings():
    from q2e_firmware.settings import defaults, parse, show

    board = started()
    commands = ["help", "help seq", "get seq", "set seq XYZ", "SET  HOLD Outer", "tare"]
    commands += ["tare full", "tare off", "calibrate", "calibrate stop", "save", "defaults"]
    commands += ["set seq XXY", "set baud 9600", "set nothing 1", "nonsense"]
    write(
        "settings.json",
        {
            "defaults": {key: show(value) for key, value in defaults().items()},
            "values": {k: {t: show(parse(k, t)) for t in VALUES[k].split()} for k in defaults()},
            "most_hz": MOST_HZ,
            "get": fields(board, "get"),
            "status": fields(board, "status"),
            "replies": [[command, ask(board, command)[-1]] for command in commands],
        },
    )


def record_frames():
    cases = []
    for wire_format in FORMATS:
        for pose, options in SCENES:
            settings = {"format": wire_format, **options}
            board = started(BNO055Model(at_rest(pose)), settings)
            cases.append({"pose": pose, "settings": settings, "frames": frames(board, wire_format)})
    write("frames.json", cases)


def save_state(store):
    """Calibrate an MPU and save; then, with a BNO055, change settings, tare and save again."""
    motion = at_rest()
    chip = MPU9250Model(flight.Pilot(lambda: motion), **TYPICAL, **IRON)
    board = started(chip, store=store, seconds=3)
    ask(board, "calibrate")
    motion, heard = sweep, b""
    while b"calibration done" not in heard:
        board.run(1)
        heard = board.usb.take()
        assert b"calibration failed" not in heard
    ask(board, "save")
    board = started(store=store)
    for command in (*(f"set {setting}" for setting in SAVED), "tare", "save"):
        assert ask(board, command)[-1].startswith("ok")


def record_state():
    (FIXTURES / "state").mkdir()
    nvm = bytearray(b"\xff" * 4096)
    for store in FileStore(f"{FIXTURES}/state/"), NvmStore(nvm):
        save_state(store)
    (FIXTURES / "nvm.bin").write_bytes(nvm)
    saved = store.load()
    assert saved == FileStore(f"{FIXTURES}/state/").load()
    (FIXTURES / "mpu_profile.bin").write_bytes(bytes.fromhex(saved["calibration.mpu9250"]))
    board = started(store=store)
    write("state.json", {"saved": saved, "get": fields(board, "get"), "frames": frames(board)})


def record_builds():
    shutil.copytree("boards", FIXTURES / "boards")
    built = []
    for board in boards.every():
        out = f"build/{board.name}-{board.runtime}"
        options = ["--runtime", board.runtime, "--source", "--room", "4000"]
        assert cli.main(["build", "--board", board.name, "--out", out, *options]) == 0
        settings = runpy.run_path(f"{out}/lib/q2e_config.py")["SETTINGS"]
        built.append({"file": f"{board.name}.toml", "runtime": board.runtime, "settings": settings})
    write("boards.json", built)
    assert cli.main(["build", "--board", "pico", "--out", "build/pico", "--set", "seq=XYZ"]) == 0
    with zipfile.ZipFile(FIXTURES / "pico.zip", "w") as archive:
        for path in sorted(Path("build/pico").rglob("*.*")):
            entry = zipfile.ZipInfo(path.relative_to("build/pico").as_posix())
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)


def record_programs():
    (FIXTURES / "programs").mkdir()
    for path in (Path("firmware/main.py"), *Path("examples").glob("*.py")):
        shutil.copy(
            path, FIXTURES / "programs" / f"{path.name}.txt"
        )  # out of the formatter's reach


def record_log():
    board = demo_board()
    board.run(2)
    board.usb.take()
    with served(board) as port:
        log = str(FIXTURES / "record.csv")
        assert cli.main(["record", log, "--port", port, "--seconds", "0.5"]) == 0


if __name__ == "__main__":
    assert Path(q2e.__file__).is_relative_to(Path.cwd()), "run make_fixtures.py instead"
    shutil.rmtree(FIXTURES, ignore_errors=True)
    FIXTURES.mkdir()
    record_names()
    record_command_line()
    record_settings()
    record_frames()
    record_state()
    record_builds()
    record_programs()
    record_log()
