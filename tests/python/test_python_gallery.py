"""The gallery's examples that need neither PyTorch nor moscot."""

import os
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

ROOT = Path(__file__).parents[2]
BUILD = Path(os.environ.get("SKNR_BUILD_DIR", ROOT / "build"))


def output(folder, *command):
    options = {"cwd": folder, "check": True, "text": True, "timeout": 300}
    return subprocess.run(command, stdout=subprocess.PIPE, **options).stdout


def test_the_hills_take_the_colours_of_the_sunset(tmp_path):
    script = ROOT / "examples/python/colour_transfer.py"
    assert ", converged," in output(tmp_path, sys.executable, script, "--out", "picture.png")
    panels = np.array_split(plt.imread(tmp_path / "picture.png")[..., :3], 3, axis=1)
    hills, sunset, recoloured = (panel.mean(axis=(0, 1)) for panel in panels)
    assert_allclose(recoloured, sunset, atol=0.02)
    assert abs(hills - sunset).max() > 0.3


def test_the_second_tissue_section_is_turned_back(tmp_path):
    script = ROOT / "examples/gallery/tissue_sections.py"
    text = output(tmp_path, sys.executable, script, "--out", "picture.png")
    assert ", converged," in text and "flipped" not in text
    assert abs(float(text.split()[-2]) + 130) < 2
    assert plt.imread(tmp_path / "picture.png").std() > 0.05


def test_tissue_sections_from_files_are_matched_by_their_genes_names(tmp_path):
    random = np.random.default_rng(0)
    places = random.uniform(size=(80, 2))
    counts = pd.DataFrame(random.poisson(20 * places @ random.uniform(size=(2, 6)) ** 3))
    words = []
    for name, genes, xy in (
        ("first", counts, places),
        ("second", counts.iloc[:, :0:-1], places[:, ::-1]),
    ):
        genes.add_prefix("gene").to_csv(tmp_path / f"{name}.csv.gz")
        np.savetxt(tmp_path / f"{name}_xy.csv", xy, delimiter=",")
        words += [f"--{name}", f"{name}.csv.gz", f"{name}_xy.csv"]
    text = output(tmp_path, sys.executable, ROOT / "examples/gallery/tissue_sections.py", *words)
    assert "flipped" in text
    assert abs(float(text.split()[-2]) - 90) < 5


def test_the_arrows_of_the_petsc_example_lead_from_the_density_to_the_target(tmp_path):
    program = BUILD / "bin/density"
    output(tmp_path, "mpirun", "-n", "2", program, "-steps", "4", "-out", "fields.txt")
    script = ROOT / "examples/gallery/density_picture.py"
    lines = output(tmp_path, sys.executable, script, "fields.txt").splitlines()
    assert [line.split(":")[0] for line in lines] == ["step 0", "step 2", "step 4"]
    assert plt.imread(tmp_path / "density.png").std() > 0

    cells = (np.indices((32, 32)).reshape(2, -1).T + 0.5) / 32
    start, end = (
        np.average(cells, 0, 0.01 + np.exp(-((cells - centre) ** 2).sum(1) / (2 * width**2)))
        for centre, width in (((0.3, 0.4), 0.1), ((0.7, 0.6), 0.15))
    )
    first, _, last = (np.array(line.split()[-2:], float) for line in lines)
    assert_allclose(first, end - start, atol=2e-3)
    assert last[0] < first[0]
