import zipfile

import pytest

from q2e_tools.cli import main
from release.observe import FIXTURES


@pytest.fixture
def q2e_command(capsys):
    """Runs `q2e`, which has to succeed, and gives what it printed."""

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert status == 0, err
        return out

    return run


@pytest.fixture
def released_pico(tmp_path):
    """A folder with the files that the release put on a Pico, built with seq=XYZ."""
    with zipfile.ZipFile(FIXTURES / "pico.zip") as archive:
        archive.extractall(tmp_path / "released")
    return tmp_path / "released"
