"""A small board carries the BNO08x's driver only when its `sensor` setting names that chip."""

import pytest

from q2e_tools.deploy import boards, build

BALLAST = f"\nballast = {bytes(range(256))!r}\n"


def stored_bytes(board, sensor):
    return sum(map(len, build.build(boards.load(board), {"sensor": sensor}).files.values()))


def growth_bytes(monkeypatch, board, sensor):
    """How much the build grows when each file of the driver does."""
    before, texts = stored_bytes(board, sensor), build.sources()
    driver = {path: text + BALLAST for path, text in texts.items() if "/bno08x/" in path}
    assert driver
    monkeypatch.setattr(build, "sources", lambda extras: texts | driver)
    return stored_bytes(board, sensor) - before


@pytest.mark.slow
@pytest.mark.parametrize("board", ["pyboard", "blackpill-f411"])
@pytest.mark.parametrize("sensor", ["auto", "bno055", "mpu9250"])
def test_a_build_for_another_sensor_does_not_grow_with_the_driver(monkeypatch, board, sensor):
    assert growth_bytes(monkeypatch, board, sensor) == 0


@pytest.mark.slow
def test_a_build_that_names_it_does(monkeypatch):
    assert growth_bytes(monkeypatch, "pyboard", "bno08x") > 256
