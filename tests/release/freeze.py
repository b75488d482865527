"""Writes a release's stored files and the lists of its interface, into a new folder.

    SKNR_COMMAND=BUILD/bin/sknr PYTHONPATH=BUILD/python python freeze.py FOLDER

BUILD is that release's, with its tests, and the environment has cmake/mpirun.env.
The folder 0.1 is from commit 52702d2. It is never written again.
"""

import dataclasses
import inspect
import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse
from release_support import BENCH, CLOUDS, COURSE, MATRIX, MODES, PROGRAM, SPARSE, TABLES, run
from scipy.spatial.distance import cdist

import sknr


def write_cloud(random, name, weights_name, distinct):
    """The first three points come three times, and the next two twice."""
    origin = np.r_[0:distinct, 0:5, 0:3]
    points = random.normal(size=(distinct, 2)).round(3)[origin]
    weights = random.uniform(0.2, 3, len(origin))
    # No weight on any copy of point 0, on the first of 1, on the last of 2, and on a lone point.
    weights[origin == 0] = weights[[1, -1, distinct - 1]] = 0
    order = random.permutation(len(origin))
    points, weights = points[order], 2 * weights[order] / weights.sum()
    np.save(f"inputs/{name}.npy", points)
    np.save(f"inputs/{weights_name}.npy", weights)
    table = pd.DataFrame(points, [f"{name}{k}" for k in range(len(points))], ["u", "v"])
    text = table.assign(mass=weights).to_csv(sep=";", decimal=",", index_label="id")
    Path(f"inputs/{name}.csv").write_text(f"Survey\n{text}")
    return points, weights


def write_inputs():
    Path("inputs").mkdir()
    random = np.random.default_rng(0)
    (x, a), (y, b) = write_cloud(random, "x", "a", 19), write_cloud(random, "y", "b", 14)
    cost = cdist(x, y)
    cost[random.random(cost.shape) < 0.1] = np.inf
    np.save("inputs/cost.npy", cost)
    scipy.sparse.save_npz("inputs/cost.npz", scipy.sparse.csr_array(np.nan_to_num(cost, posinf=0)))

    day = np.repeat([0, 1, 2.5, 3], [9, 11, 10, 8])
    genes = (random.normal(size=(len(day), 5)) + np.outer(day, [1, 0, -1, 0, 0])).round(3)
    cells = pd.DataFrame(genes, [f"cell{k}" for k in range(len(day))], list("ABCDE"))
    cells.assign(
        day=day,
        cell_growth_rate=random.uniform(0.8, 1.3, len(day)).round(2),
        type=np.where(genes[:, 1] > 0, "skin", "neuron"),
    ).to_csv("inputs/cells.csv", index_label="id")
    return x, y, a, b


def write_stored():
    arrays = write_inputs()
    run(f"solve {CLOUDS.flags} --out result")
    run(f"solve {CLOUDS.flags} {MODES} --out result_with_modes", ranks=2)
    run(f"solve {TABLES.flags} --out result_of_tables")
    run(f"solve {MATRIX.flags} --out result_of_matrix")
    run(f"solve {SPARSE.flags} --out result_of_sparse")
    sknr.solve(*arrays, **CLOUDS.options).save("result_from_python")
    run(f"spectrum {CLOUDS.flags} --modes 4 --out spectrum")

    short = "--schedule none --max-iterations 3"
    run(f"solve {CLOUDS.flags} {short} --out checkpoint", status=3)
    run(f"solve {MATRIX.flags} {short} --out checkpoint_of_matrix", status=3)
    modes = f"{MODES} --schedule 0.4 --max-iterations 4"
    run(f"solve {CLOUDS.flags} {modes} --out checkpoint_with_modes", status=3, ranks=2)
    run(
        f"solve {TABLES.flags} --method sk --schedule 0.3 --checkpoint-interval 0 "
        "--out checkpoint_of_killed_run",
        status=-signal.SIGKILL,
        LD_PRELOAD=str(PROGRAM.parent / "libsknr_faults.so"),
        FAULT_FOLDER="checkpoint_of_killed_run",
        FAULT_KILL_AT="9",
    )

    run(f"{COURSE} --times 0,1,2.5 --out course")
    run(f"divergence {CLOUDS.flags} --out divergence")
    for ranks in (1, 2):
        run(f"{BENCH} --csv bench.csv", ranks=ranks)

    # A summary has each input's absolute path. These become those of a folder that has since moved.
    for path in Path().rglob("summary.json"):
        path.write_text(path.read_text().replace(f'"{Path.cwd()}/', '"/moved/'))


def list_flags():
    """A line for each flag of each command, and for each of a flag's choices."""
    for command in re.findall(r"^  ([a-z]+)  ", run("--help"), re.MULTILINE):
        for flag, value in re.findall(r"^  (--\S+) ?(\S*)", run(f"{command} --help"), re.MULTILINE):
            choices = value.split("|") if value.islower() else [""]
            yield from (f"{command} {flag} {choice}".strip() for choice in choices)


def describe(name, member):
    if not inspect.isfunction(member):
        return name
    signature = inspect.signature(member)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def list_python():
    """A line for each public name, with its signature if it is a function."""
    for name in sknr.__all__:
        item = getattr(sknr, name)
        yield describe(f"sknr.{name}", item)
        if not inspect.isclass(item):
            continue
        fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
        names = [*getattr(item, "_fields", ()), *(one.name for one in fields), *vars(item)]
        for member in dict.fromkeys(one for one in names if not one.startswith("_")):
            yield describe(f"{name}.{member}", getattr(item, member, None))
    yield from (f"Options.{name}" for name in sknr.Options.__annotations__)
    yield from (describe(f"plot.{name}", getattr(sknr.plot, name)) for name in sknr.plot.__all__)


if __name__ == "__main__":
    stored = Path(sys.argv[1], "stored")
    stored.mkdir(parents=True)
    os.chdir(stored)
    write_stored()
    Path("../flags.txt").write_text("\n".join(list_flags()) + "\n")
    Path("../python.txt").write_text("\n".join(list_python()) + "\n")
