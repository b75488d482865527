"""Runs io_driver, which reads and writes files as the command does."""

import json
import os
import select
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("SKNR_BUILD_DIR", ROOT / "build")) / "bin" / "io_driver"
ENVIRONMENT = dict(
    line.split("=", 1)
    for line in (ROOT / "cmake/mpirun.env").read_text().splitlines()
    if line[:1].isupper()
)


class Driver:
    def __init__(self, ranks, folder):
        self.command = ["mpirun", "-n", str(ranks), PROGRAM, folder / "values.npy"]
        self.process = None

    def ask(self, verb, location, **flags):
        if self.process is None or self.process.poll() is not None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self.process = subprocess.Popen(self.command, env=os.environ | ENVIRONMENT, **pipes)
        words = [verb, str(location)]
        for flag, value in flags.items():
            words += ["--" + flag.replace("_", "-"), str(value)]
        self.process.stdin.write("\t".join(words).encode() + b"\n")
        self.process.stdin.flush()
        assert select.select([self.process.stdout], [], [], 120)[0], "the driver hangs"
        return json.loads(self.process.stdout.readline())

    def read(self, location, verb="table", **flags):
        answer = self.ask(verb, location, **flags)
        assert "error" not in answer, answer["error"]
        values = None if verb == "labels" else np.load(self.command[-1])
        return SimpleNamespace(values=values, **answer)

    def refusal(self, location, verb="table", **flags):
        """The message, which must be one line that starts with the file's name."""
        answer = self.ask(verb, location, **flags)
        assert "error" in answer, answer
        assert answer["error"].startswith(str(location))
        assert all(character >= " " for character in answer["error"])
        return answer["error"].removeprefix(str(location))

    def close(self):
        if self.process is not None:
            try:
                self.process.communicate(b"\n", timeout=60)
            finally:
                self.process.terminate()
            assert self.process.returncode == 0


def serve(ranks, factory):
    driver = Driver(ranks, factory.mktemp("driver"))
    yield driver
    driver.close()


@pytest.fixture(scope="module")
def one_rank(tmp_path_factory):
    yield from serve(1, tmp_path_factory)


@pytest.fixture(scope="module")
def three_ranks(tmp_path_factory):
    yield from serve(3, tmp_path_factory)


@pytest.fixture
def points():
    return np.random.default_rng(0).normal(size=(11, 3))
