"""Every request here goes to the loopback server that the test starts; only headers are foreign."""

import json
import re
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest

from q2e_tools import view
from q2e_tools.cli import main
from q2e_tools.errors import UserError
from q2e_tools.view.server import _Server, serving
from support.viewing import viewing
from support.wires import ScriptedPort, plug_in


@pytest.fixture(scope="module")
def bench():
    with viewing() as bench:
        bench.host = urlsplit(bench.url).netloc
        yield bench


def fetch(bench, path, body=None, **headers):
    connection = HTTPConnection(bench.host)
    connection.request("GET" if body is None else "POST", path, body, headers)
    with connection.getresponse() as response:
        return response


def test_listens_on_loopback_only(bench):
    with _Server(bench.session, 0) as server:
        assert server.socket.getsockname()[0] == "127.0.0.1"


def test_serves_its_own_page_by_either_name(bench):
    for host in (bench.host, bench.host.replace("127.0.0.1", "localhost")):
        response = fetch(bench, "/", Host=host)
        assert response.status == 200
        assert "default-src 'self'" in response.headers["Content-Security-Policy"]
        assert (
            fetch(bench, "/command", "tare off", Host=host, Origin=f"http://{host}").status == 200
        )


def test_the_first_releases_commands_and_events_still_work(bench):
    for command in (
        *("tare", "tare full", "tare off", "calibrate", "calibrate stop", "compare on"),
        *("set seq zxz", "set frame ned", "set band_deg 7.5", "compare off"),
    ):
        assert fetch(bench, "/command", command, Origin=f"http://{bench.host}").status == 200
    with urlopen(bench.url + "events") as events:
        news = json.loads(events.readline().removeprefix(b"data: "))
    assert news["settings"].items() >= {"seq": "zxz", "frame": "ned", "band_deg": "7.5"}.items()
    assert news.keys() >= {"title", "comparing", "progress", "sensor", "levels", "problem"}
    assert news.keys() >= {"rate", "lost", "bad", "names", "flags", "messages"}
    assert news["pose"].keys() >= {"q", "ned", "heading", "pitch", "bank"}
    assert news["samples"][-1].keys() >= {"t", "seq", "angles", "unheld", "held", "jumped"}


@pytest.mark.parametrize("host", ["foreign.test", "127.0.0.1.foreign.test:{}", "localhost:1", ""])
def test_refuses_a_foreign_host(bench, host):
    host = host.format(urlsplit(bench.url).port)
    assert fetch(bench, "/", Host=host).status == 403
    assert fetch(bench, "/events", Host=host).status == 403
    assert fetch(bench, "/command", "save", Host=host, Origin=f"http://{host}").status == 403
    assert "save" not in bench.port.commands


@pytest.mark.parametrize("origin", ["http://foreign.test", "null", "http://127.0.0.1:1", ""])
def test_refuses_a_foreign_origin(bench, origin):
    assert fetch(bench, "/events", Origin=origin).status == 403
    assert fetch(bench, "/command", "save", Origin=origin).status == 403
    assert fetch(bench, "/command", "save").status == 403
    assert "save" not in bench.port.commands


@pytest.mark.parametrize(
    "body",
    [
        *("defaults", "set baud 9600", "tare\nsave", "tare\n", "\x03", ""),
        *("reset", "set uart off", "set mount +x+y+z\nsave", "guide use +x+y+z\rsave"),
        *("record log.csv", "record csv log.csv", "record ../csv"),
    ],
)
def test_passes_on_only_the_pages_own_commands(bench, body):
    assert fetch(bench, "/command", body, Origin=f"http://{bench.host}").status == 400


def test_a_foreign_page_cannot_record(bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert fetch(bench, "/command", "record csv", Origin="http://foreign.test").status == 403
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("body", ["set mount +x+y-z", "set rate_hz 500", "set seq ZYX save"])
def test_a_bad_value_is_refused_and_changes_nothing(bench, body):
    before = bench.state()["settings"]
    assert fetch(bench, "/command", body, Origin=f"http://{bench.host}").status == 409
    assert bench.state()["settings"] == before


@pytest.mark.parametrize("path", ["/../server.py", "/%2e%2e/server.py", "/static/main.js"])
def test_serves_no_other_file(bench, path):
    assert fetch(bench, path).status == 404


def test_the_page_names_nothing_on_the_network():
    for file in Path(view.__file__).with_name("static").iterdir():
        addresses = re.findall(r"https?://[^\"' ]+", file.read_text(encoding="utf-8"))
        assert set(addresses) <= {"http://www.w3.org/2000/svg"}  # a namespace, never fetched


def test_says_so_when_its_port_is_taken(bench):
    taken = urlsplit(bench.url).port
    with pytest.raises(UserError, match="--http-port"), serving(bench.session, taken):
        pass


def test_says_so_when_there_is_no_board(monkeypatch, capsys):
    plug_in(monkeypatch, ScriptedPort(), listed=[])
    assert main(["view", "--no-browser"]) == 1
    assert capsys.readouterr().err.startswith("q2e view: no board found")
