"""q2e_config.py: the built-in settings, then, in comments, a digest of each file that q2e wrote.

The digests are how a later build or flash tells its own files from the user's.
"""

import ast
import hashlib
import re

from q2e_tools.deploy.boards import Board, Settings

CONFIG_PATH = "lib/q2e_config.py"
DIGEST_LENGTH = 8

_HEADING = "\n# The files that q2e wrote, and may replace or remove while they stay unchanged:\n"
_APP_MARK = "# The entry point is your program, which `q2e flash` keeps: "
_ENTRY = re.compile(r"^# ([0-9a-f]{8}) ((?:main|code)\.py|lib/q2e[\w/]*\.\w+)$", re.MULTILINE)

Files = dict[str, bytes]  # by path on the board, without the leading slash


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]


def write(board: Board, settings: Settings, files: Files, app: str | None = None) -> bytes:
    """`app` is the file name of the user's program, if that is the entry point."""
    bus_pins = {"i2c": board.i2c_pins, "uart": board.uart_pins}
    body = (
        '"""Written by `q2e build`. Change it with --set; saved settings override these."""\n\n'
        f"BOARD = {board.name!r}\n"
        f"SETTINGS = {settings!r}\n"
        f"CONSOLE_UART = {board.console_uart!r}\n"
        f"CHIP = {board.chip!r}\n"
        f"BUS_PINS = {bus_pins!r}\n"
    )
    if app:
        body += f"{_APP_MARK}{' '.join(app.split())}\n"
    listed = {**files, CONFIG_PATH: body.encode()}
    entries = "".join(f"# {digest(listed[path])} {path}\n" for path in sorted(listed))
    return (body + _HEADING + entries).encode()


def digests(config: bytes) -> dict[str, str]:
    """The digest that each listed file had when q2e wrote it."""
    body, _, entries = config.decode(errors="replace").partition(_HEADING)
    listed = {path: value for value, path in _ENTRY.findall(entries)}
    if listed.pop(CONFIG_PATH, None) == digest(body.encode()):
        listed[CONFIG_PATH] = digest(config)
    return listed


def built_settings(config: bytes) -> Settings:
    """SETTINGS, or nothing if the file is absent or has been edited beyond a plain literal."""
    match = re.search(rb"^SETTINGS = (\{.*\})", config, re.MULTILINE)
    try:
        return dict(ast.literal_eval(match[1].decode())) if match else {}
    except (SyntaxError, TypeError, ValueError):
        return {}


def app_name(config: bytes) -> str | None:
    """The name of the file that was given to --app, if one was."""
    lines = config.decode(errors="replace").splitlines()
    return next((line[len(_APP_MARK) :] for line in lines if line.startswith(_APP_MARK)), None)
