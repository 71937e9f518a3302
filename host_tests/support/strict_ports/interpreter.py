"""Makes desktop MicroPython behave as the board that the JSON in $SCENE describes.

It runs the entry point, then offers the prompt and the raw prompt on its standard streams. With
`seconds` in the scene it stops after that long and writes the world's report on standard error.
"""

import builtins
import io
import json
import os
import select
import sys

import circuitpython_ports
import micropython_ports
import upstream
from world import BYTE_US, CTRL_C, Finished, Module, Reload, Reset, World

_EROFS = 30
_RAW_BANNER = "raw REPL; CTRL-B to exit\r\n>"

scene = json.loads(os.getenv("SCENE"))
is_circuitpython = scene["runtime"] == "circuitpython"
board = (upstream.CIRCUITPYTHON if is_circuitpython else upstream.MICROPYTHON)[scene["board"]]
world = World(scene, board)
home = "/flash" if board["platform"] == "pyboard" else "/"


class Console:
    def __init__(self, is_text):
        self._is_text = is_text
        if is_text and not is_circuitpython:
            self.buffer = Console(False)

    def write(self, data):
        return world.show(data)

    def read(self, count):
        keys = world.take_keys(count)
        return keys.decode() if self._is_text else keys

    def readinto(self, into):
        into[:] = world.take_keys(len(into))
        return len(into)


class Poll:
    def __init__(self):
        self._watched = []

    def register(self, stream, events=select.POLLIN | select.POLLOUT):
        self._watched.append((stream, events))

    def poll(self, timeout_ms=-1):
        ready = []
        for stream, events in self._watched:
            has_input = isinstance(stream, Console) and world.typed
            found = events & (select.POLLOUT | (select.POLLIN if has_input else 0))
            if found:
                ready.append((stream, found))
        if not ready:
            world.sleep_us(max(timeout_ms, 0) * 1000)
        return ready

    def ipoll(self, timeout_ms=-1, flags=0):
        return iter(self.poll(timeout_ms))


def import_module(name, *arguments):
    if sys.modules.get(name, True) is None:
        raise ImportError("no module named '%s'" % name)
    loaded = len(sys.modules)
    module = real_import(name, *arguments)
    if len(sys.modules) > loaded:
        world.last_import_us = world.clock.now_us
    return module


def open_file(path, mode="r"):
    if "w" in mode and world.running:
        if is_circuitpython and not scene["remounted"]:
            raise OSError(_EROFS)
        world.stall(int(scene["erase_s"] * 1e6))  # an STM32 rewrites whole sectors
    return real_open(path, mode)


def format_exception(error):
    text = io.StringIO()
    sys.print_exception(error, text)
    return [text.getvalue()]


def fresh_modules():
    implementation = Module(
        name=scene["runtime"],
        version=scene["version"],
        _machine=board["machine"],
        _mpy=scene["mpy"] or sys.implementation._mpy,
    )
    if not is_circuitpython and scene["version"] >= [1, 25]:
        implementation._build = board["id"]
    board_sys = Module(implementation=implementation)
    if board["platform"]:
        board_sys.platform = board["platform"]
    board_sys.stdin, board_sys.stdout, board_sys.stderr = (Console(True) for _ in range(3))
    for name in ("modules", "path", "exit", "maxsize"):
        setattr(board_sys, name, getattr(sys, name))
    sys.modules.clear()
    if is_circuitpython:
        sys.modules["traceback"] = Module(format_exception=format_exception)
    else:
        board_sys.print_exception = sys.print_exception
    sys.path[:] = ["", ".frozen", home.rstrip("/") + "/lib"]
    if "q2e_packed" in os.listdir("/"):
        os.umount("/q2e_packed")
    sys.modules.update(
        (circuitpython_ports if is_circuitpython else micropython_ports).modules(world, board)
    )
    sys.modules["sys"] = board_sys
    sys.modules["select"] = Module(poll=Poll, POLLIN=select.POLLIN, POLLOUT=select.POLLOUT)


def execute(code, name, names):
    """Returns the traceback, if there is one."""
    world.running, world.interrupt_char = True, CTRL_C
    try:
        exec(compile(code, name, "exec"), names)
    except (Exception, KeyboardInterrupt) as error:
        return format_exception(error)[0].replace("\n", "\r\n")
    finally:
        world.running, world.pending = False, None
    return ""


def run_first_of(*names):
    for name in names:
        if name in os.listdir():
            with open(name) as file:
                world.show(execute(file.read(), name, {"__name__": "__main__"}))
            break


def run_entry_point():
    run_first_of(*(("code.txt", "code.py", "main.py") if is_circuitpython else ("main.py",)))
    if scene["seconds"]:
        raise Finished


def next_key():
    while not world.typed:
        world.collect_keys(-1)
    world.pass_time(BYTE_US)
    return world.take_keys(1)


def prompt(is_raw):
    """Serves both prompts until a soft reset, and returns whether that came from the raw one."""
    names, line = {}, bytearray()
    world.show(_RAW_BANNER if is_raw else "\r\n>>> ")
    while True:
        key = next_key()
        if key in b"\x01\x02":
            is_raw = key == b"\x01"
            world.show(_RAW_BANNER if is_raw else "\r\n>>> ")
        elif key == b"\x04" and not line:
            world.show("OK\r\nMPY: soft reboot\r\n" if is_raw else "\r\nMPY: soft reboot\r\n")
            return is_raw
        elif key == b"\x04":
            world.show("OK")
            world.show("\x04%s\x04>" % execute(line.decode(), "<stdin>", names))
        elif key == b"\r" and not is_raw:
            world.show("\r\n%s>>> " % execute(line.decode(), "<stdin>", names))
        elif key == b"\x05" and is_raw:
            next_key(), next_key()
            world.show(b"R\x00")  # no raw paste here
        elif key != b"\x03":
            line += key
            continue
        line = bytearray()


def power_on():
    is_raw = False
    while True:
        fresh_modules()
        try:
            if not is_circuitpython:
                run_first_of("boot.py")  # after a soft reset from the raw prompt too
            if not is_raw:
                run_entry_point()
                if is_circuitpython:
                    fresh_modules()  # its prompt starts anew, with every pin released
            is_raw = prompt(is_raw)
        except Reload:
            world.show("\r\nsoft reboot\r\n")
        except Reset:
            world.autoreload = is_circuitpython
            world.watchdog_us, world.typed, is_raw = 0, bytearray(), False
            world.show("\r\nhard reset after %d watchdog bites\r\n" % world.bites)


real_import, builtins.__import__ = builtins.__import__, import_module
real_open, builtins.open = builtins.open, open_file
os.umount("/")  # from here on only the board's own folder can be reached
os.mount(os.VfsPosix(scene["folder"]), home)
os.chdir(home)
world.typed.extend(scene["typed"].encode())
try:
    power_on()
except Finished:
    sys.stderr.write(json.dumps(world.report()))
