"""Writes fixtures/ by running the released commit. See README.md."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

RELEASE = "d6b9413"
HERE = Path(__file__).resolve().parent

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        path = os.pathsep.join(f"{folder}/{part}" for part in ("lib", "firmware", "tools"))
        environment = {**os.environ, "PYTHONPATH": path}
        command = [sys.executable, HERE / "record_release.py"]
        subprocess.run(command, cwd=folder, env=environment, check=True)
