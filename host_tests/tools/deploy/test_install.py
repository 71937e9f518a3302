"""The order in which files change, and what is left of an earlier release."""

import contextlib
from itertools import count

import pytest

from q2e_tools.deploy import boards, install, receipt
from q2e_tools.deploy.build import Build
from q2e_tools.deploy.receipt import CONFIG_PATH
from support.stand_in import contents


def made(entry_point, *paths, mark=b"1"):
    files = dict.fromkeys((entry_point, *paths), mark)
    config = receipt.write(boards.load("pico"), {}, files)
    return Build({**files, CONFIG_PATH: config}, {}, entry_point, "source")


class Watched(install.Folder):
    """Notes the folder's contents after each step, and is cut off after so many."""

    def __init__(self, root, most_steps=None):
        super().__init__(root)
        self.states, self._most_steps = [], most_steps

    def rename(self, path, new_path):
        super().rename(path, new_path)
        self._step()

    def remove(self, path):
        super().remove(path)
        self._step()

    def _step(self):
        self.states.append(contents(self.root))
        if len(self.states) == self._most_steps:
            raise KeyboardInterrupt

    def install(self, build):
        with contextlib.suppress(KeyboardInterrupt):
            install.apply(install.plan(build, self), build, self)
        return self.states


def test_on_circuitpython_the_receipt_changes_last_since_that_reloads_the_board(tmp_path):
    old, new = made("code.py", "lib/q2e_a.py"), made("code.py", "lib/q2e_z.py", mark=b"2")
    install.write_folder(old, tmp_path)
    *during, last = Watched(tmp_path).install(new)
    assert {state[CONFIG_PATH] for state in during} == {old.files[CONFIG_PATH]}
    assert ["code.py" in state for state in during] == [False] * (len(during) - 1) + [True]
    assert last == new.files


@pytest.mark.parametrize("entry_point", ["main.py", "code.py"])
def test_two_cuts_in_a_row_at_any_steps_leave_no_file_without_an_owner(tmp_path, entry_point):
    old = made(entry_point, "lib/q2e/a.py")
    cut = made(entry_point, "lib/q2e/a.py", "lib/q2e/b.py", mark=b"2")
    for first in count(1):
        for second in range(1, 6):
            folder = tmp_path / f"{first}-{second}"
            install.write_folder(old, folder)
            steps = len(Watched(folder, first).install(cut))
            Watched(folder, second).install(cut)
            install.write_folder(old, folder)
            assert contents(folder) == old.files, (first, second)
        if steps < first:
            break


def test_modules_become_packages_and_packages_modules_with_nothing_stale(tmp_path):
    old = made("main.py", "lib/q2e_imu/fusion.mpy", "lib/q2e_imu/formats/deep/csv.mpy")
    new = made("main.py", "lib/q2e_imu/fusion/__init__.mpy", "lib/q2e_imu/formats.mpy")
    install.write_folder(old, tmp_path)
    install.write_folder(new, tmp_path)
    assert contents(tmp_path) == new.files
    assert not (tmp_path / "lib/q2e_imu/formats").exists()  # `import` prefers even an empty folder


def test_an_edited_module_that_has_become_a_package_counts_as_in_the_way(tmp_path):
    install.write_folder(made("main.py", "lib/q2e_imu/fusion.py"), tmp_path)
    (tmp_path / "lib/q2e_imu/fusion.py").write_text("edited")
    new = made("main.py", "lib/q2e_imu/fusion/__init__.py")
    assert install.plan(new, install.Folder(tmp_path)).foreign == ["lib/q2e_imu/fusion.py"]
