import os
import shutil

import pytest
from release_support import RELEASE

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True)
def in_a_copy_of_the_stored_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE / "stored", tmp_path / "stored"))
