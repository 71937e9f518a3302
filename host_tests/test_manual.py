"""The manual's links, commands and snippets, taken from its pages and run as they are written."""

import re
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.request import urlopen

import pytest

from q2e_tools import cli

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
Q2E = [sys.executable, "-m", "q2e_tools"]
LIVE = ("monitor", "view", "record", "calibrate")


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    found = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text_of(page))
    return [block for kind, block in found if re.fullmatch(language, kind)]


def commands(page):
    """Its `q2e` command lines. "q2e convert: ..." is a message."""
    lines = (line for block in blocks(page, "sh|") for line in block.splitlines())
    return [line.split(" #")[0].strip() for line in lines if re.match(r"q2e \w+( |$)", line)]


def snippets(matching):
    return [
        pytest.param(block, id=f"{page}-{number}")
        for page in PAGES
        for number, block in enumerate(blocks(page, "python"))
        if re.search(matching, block, re.MULTILINE)
    ]


def anchors(path):
    prose = re.sub(r"(?ms)^```.*?^```", "", path.read_text(encoding="utf-8"))
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def q2e(line, folder, *more, piped=None):
    words = [*Q2E, *shlex.split(line)[1:], *more]
    ran = subprocess.run(words, cwd=folder, input=piped, capture_output=True, timeout=200)
    assert ran.returncode == 0, (line, ran.stderr)
    return ran.stdout


@contextmanager
def started(line, *more):
    """Gives the first line that it prints."""
    words = [*Q2E, *shlex.split(line)[1:], *more]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline()
        finally:
            process.terminate()


def follow(page, folder, port):
    """Run the page's commands in order, on the virtual board. Returns what they printed."""
    printed = []
    for line in commands(page):
        verb = line.split()[1]
        more = ["--port", port] if verb in LIVE and "--demo" not in line else []
        if verb in ("flash", "doctor", "sim") or (verb == "plot" and "--out" not in line):
            continue  # it needs hardware or a screen, or is running already
        if verb == "view":
            with started(line, *more, "--no-browser") as greeting:
                assert b"<html" in urlopen(re.search(r"http://\S+", greeting)[0], timeout=30).read()
            continue
        if verb in ("record", "demo") and "|" not in line:
            more += ["--seconds", "1.5", *["--fast"] * (verb == "demo")]
        *sources, last = line.split(" | ")
        piped = q2e(sources[0], folder) if sources else None
        printed.append(q2e(last, folder, *more, piped=piped).decode())
    return printed


@pytest.fixture
def port():
    with started("q2e sim", "--seconds", "600") as greeting:
        yield greeting.split()[0]


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert [page for page in PAGES if f"(docs/{page}" not in text_of("README.md")] == ["README.md"]


def test_every_command_line_is_one_that_q2e_takes():
    lines = [part for page in PAGES for line in commands(page) for part in line.split(" | ")]
    assert len(lines) > 30
    for words in map(shlex.split, lines):
        assert cli._parser(words[1]).parse_args(words[1:]).command == words[1]


@pytest.mark.parametrize("snippet", snippets(r"\A(import q2e$|import pynmea2|from q2e_davenport)"))
def test_a_snippet_for_any_python_runs(snippet):
    exec(snippet, names := {})
    assert len(names) > 2


@pytest.mark.slow
@pytest.mark.parametrize("snippet", snippets(r"^def on_frame|^sensor = q2e_imu.detect\(I2C"))
def test_a_snippet_for_a_board_runs_on_the_virtual_one(snippet, tmp_path):
    (tmp_path / "app.py").write_text(snippet, encoding="utf-8")
    words = [*Q2E, "demo", "--fast", "--seconds", "3", "--app", "app.py"]
    ran = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert not re.search(r"Error|failed|app.py, line", ran.stdout + ran.stderr)
    assert len((ran.stdout + ran.stderr).splitlines()) > 100


@pytest.mark.slow
def test_the_first_hour_works_as_written(tmp_path, port):
    printed = follow("first-hour.md", tmp_path, port)
    assert "# ok mount=+y-x+z" in printed[1]
    assert "saved" in printed[2].lower()
    assert "# ok saved settings and calibration" in printed[3]
    (tmp_path / "read.py").write_text(*blocks("first-hour.md", "python"), encoding="utf-8")
    read = subprocess.check_output([sys.executable, "read.py", port], cwd=tmp_path, text=True)
    assert len(re.findall(r"(?m)^yaw +-?\d+\.\d\d  pitch", read)) == 100


@pytest.mark.slow
def test_the_other_pages_commands_run(tmp_path, port):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "phone.txt").write_text("0 0 0 1\n0 0 0.2588 0.9659\n")
    rows = ("0,left_arm,1,0,0,0", "0,hip,1,0,0,0", "1,left_arm,0.9659,0,0,0.2588", "1,hip,1,0,0,0")
    (tmp_path / "suit.csv").write_text("\n".join(("t,sensor,qw,qx,qy,qz", *rows, "")))
    pages = ["live-tools.md", *sorted(PAGES.keys() - {"live-tools.md", "first-hour.md"})]
    for page in pages:  # the first records the log that the others read
        if page != "raspberry-pi.md":
            follow(page, tmp_path, port)
    made = ("flight.mcap", "flight.png", "angles.csv", "build/pico/lib/q2e.mpy", "build/esp32")
    assert [name for name in made if not (tmp_path / name).exists()] == []
