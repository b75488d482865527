"""The flags, PETSc options and Python names of version 0.1 are all there, and mean the same."""

import inspect
import shlex
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.io
from release_support import (
    CLOUDS,
    MATRIX,
    RELEASE,
    Problem,
    assert_close,
    flags,
    problem_of,
    ratio,
    read_json,
    run,
)

import sknr

# Between them, these have every setting and each of its choices.
SETTINGS = [
    {"metric": "sqeuclidean", "scale": "none", "epsilon": 0.7, "method": "auto", "storage": "auto"},
    {"metric": "euclidean", "scale": "mean", "epsilon": 0.2, "rho": 2, "method": "sknr"}
    | {"modes": 3, "keep_modes": True, "schedule": (0.8, 0.4), "storage": "dense"},
    {"metric": "cityblock", "scale": "median", "epsilon": 0.3, "normalize": True, "method": "sk"}
    | {"schedule": "none", "storage": "sparse", "tol": 1e-11},
    {"metric": "cosine", "scale": "max", "epsilon": 0.1, "rho": (1, 1), "storage": "online"},
    {"epsilon": 0.4, "rho": 3, "max_iterations": 5000, "schedule": "auto", "memory": "8G"},
]
# And these, every way to read a table.
DIALECTS = [
    {"delimiter": "comma", "decimal": "point", "header": "yes", "row_names": "yes"},
    {"delimiter": "semicolon", "decimal": "comma", "header": "yes", "row_names": "no"},
    {"delimiter": "tab", "header": "no", "row_names": "no", "encoding": "UTF-16LE"},
    {"delimiter": "space", "header": "no", "row_names": "no", "skip_lines": 1},
    {"delimiter": "pipe", "header": "yes", "row_names": "no", "columns": "0..1"},
]
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "pipe": "|"}

X, Y, A, B = (CLOUDS.keywords[name] for name in "xyab")
TABLES = "--source x.txt --target y.txt --source-weights inputs/a.npy --target-weights inputs/b.npy"


def without(options, *names):
    return {name: value for name, value in options.items() if name not in names}


def write_table(path, values, dialect):
    """Two columns, and a third if the dialect leaves it out."""
    frame = pd.DataFrame(values, [f"row{k}" for k in range(len(values))], ["u", "v"])
    text = (frame.assign(w=frame.u) if "columns" in dialect else frame).to_csv(
        sep=DELIMITERS[dialect["delimiter"]],
        decimal="," if dialect.get("decimal") == "comma" else ".",
        header=dialect["header"] == "yes",
        index=dialect["row_names"] == "yes",
    )
    Path(path).write_text("7 7\n" * dialect.get("skip_lines", 0) + text, dialect.get("encoding"))


def variants():
    """Settings and a dialect, with the clouds written in it as x.txt and y.txt."""
    for settings, dialect in zip(SETTINGS, DIALECTS, strict=True):
        write_table("x.txt", X, dialect)
        write_table("y.txt", Y, dialect)
        yield settings, dialect


def check_result(folder, settings, problem=None):
    (problem or problem_of(X, Y, A, B, **settings)).check(folder)
    summary = read_json(f"{folder}/summary.json")
    assert summary["method"] == settings.get("method", "auto")
    assert settings.get("storage", "auto") in ("auto", summary["storage"])
    assert summary["marginal_error"] <= settings.get("tol", 1e-9)
    if settings.get("schedule") == (0.8, 0.4):
        stages = [stage["epsilon"] / summary["epsilon"] for stage in summary["stages"]]
        assert_close(stages, [4, 2, 1])


class Command:
    """Runs one command, and keeps those of its flags in version 0.1 that were not given yet."""

    def __init__(self, name):
        self.name = name
        lines = (line.partition(" ") for line in (RELEASE / "flags.txt").read_text().splitlines())
        self.unused = {flag for command, _, flag in lines if command == name}
        assert self.unused

    def __call__(self, arguments, **options):
        words = shlex.split(arguments)
        self.unused -= {*words, *map(" ".join, pairwise(words))}
        return run(f"{self.name} {arguments}", **options)


def singular_values(plan):
    scaled = ratio(plan, np.sqrt(np.outer(plan.sum(1), plan.sum(0))))
    return np.linalg.svd(scaled, compute_uv=False)[1:]


def divergence_of(settings):
    cross = problem_of(X, Y, A, B, **settings)
    fixed = {"metric": settings.get("metric", "sqeuclidean"), "epsilon": cross.epsilon}
    own = [problem_of(z, z, w, w, rho=cross.rho, **fixed) for z, w in ((X, cross.a), (Y, cross.b))]
    return cross.objective - own[0].objective / 2 - own[1].objective / 2


@pytest.mark.parametrize("name", ["solve", "spectrum"])
def test_every_flag_of_solve_and_spectrum(name):
    command = Command(name)
    for settings, dialect in variants():
        command(f"{TABLES} {flags(settings | dialect)} --out out --plan plan.npy --map map.npy")
        check_result("out", settings)
        plan = problem_of(X, Y, A, B, **settings).plan
        assert_close(np.load("plan.npy"), plan)
        assert_close(np.load("map.npy") * np.c_[plan.sum(1)], plan @ Y)
        if name == "spectrum":
            count = settings.get("modes", 8)
            assert_close(np.load("out/rho.npy")[:count], singular_values(plan)[:count], 1e-5)

    restart = "--warm-start result --resume --checkpoint-interval inf"
    outputs = "--out out --plan plan.mtx --plan-threshold 0.01 --quiet"
    command(f"{MATRIX.files} --epsilon auto {restart} {outputs}")
    plan = MATRIX.problem.plan
    assert_close(scipy.io.mmread("plan.mtx").toarray(), np.where(plan > 0.01, plan, 0))
    assert not command.unused


def test_every_flag_of_divergence():
    command = Command("divergence")
    for settings, dialect in variants():
        command(f"{TABLES} {flags(settings | dialect)} --out out --quiet")
        assert_close(read_json("out/divergence.json")["divergence"], divergence_of(settings))
    assert not command.unused


@pytest.mark.parametrize("name", ["push", "pull"])
def test_every_flag_of_push_and_pull(name):
    command = Command(name)
    plan = CLOUDS.problem.plan if name == "push" else CLOUDS.problem.plan.T
    masses = np.c_[plan.sum(1)] * (X if name == "push" else Y)
    for dialect in DIALECTS:
        write_table("masses.txt", masses, dialect)
        command(f"result --masses masses.txt {flags(dialect)} --out out.npy")
        assert_close(np.load("out.npy"), plan.T @ ratio(masses, np.c_[plan.sum(1)]))
    np.save("masses.npy", masses)
    command("result --masses masses.npy --by-plan --memory 8G --out out.npy --quiet")
    assert_close(np.load("out.npy"), plan.T @ masses)
    assert not command.unused


def test_every_flag_of_bench():
    command = Command("bench")
    shapes = {"gaussians": (40, 2), "annulus": (20, 2), "cloud10": (20, 10)}
    for settings, family in zip(SETTINGS[:4], [*shapes, "annulus"], strict=True):
        settings = {"tol": 1e-9} | without(settings, "metric", "normalize")
        command(f"--problem {family} --size 20 {flags(settings)} --out out")
        x, y = np.load("out/input_source.npy"), np.load("out/input_target.npy")
        assert y.shape == shapes[family]
        check_result("out", settings, problem_of(x, y, **settings))
    limits = "--max-iterations 5000 --memory 8G"
    command(f"--problem annulus --size 20 --weak {limits} --csv out.csv --quiet", ranks=2)
    assert pd.read_csv("out.csv").loc[0, ["scaling", "n"]].tolist() == ["weak", 40]
    assert not command.unused


def transport_map(growth, settings):
    """Of docs/single-cell.md, from X to Y."""
    given = problem_of(X, Y, **{"scale": "median", "rho": (1, 50)} | settings)
    tau = 1 / (1 + given.epsilon / np.array(given.rho))
    a, b = given.a * growth ** tau[0], given.b * growth.mean() ** tau[1]
    return len(X) * Problem(given.cost, a, b, given.epsilon, given.rho).plan


CELLS, HOURS = np.r_[X, Y], np.repeat([0.0, 1.0], [len(X), len(Y)])
GROWTH = np.linspace(0.8, 1.2, len(CELLS))


def test_every_flag_of_timecourse():
    command = Command("timecourse")
    np.save("hours.npy", HOURS)
    np.save("growth.npy", GROWTH)
    cells = "--cells cells.txt --time hours.npy --growth growth.npy --components 0"
    for settings, dialect in zip(SETTINGS, DIALECTS, strict=True):
        settings = without(settings, "normalize")
        write_table("cells.txt", CELLS, dialect)
        command(f"{cells} {flags(settings | dialect)} --out out")
        expected = transport_map(GROWTH[: len(X)], settings)
        assert_close(anndata.read_h5ad("out/tmaps_0.0_1.0.h5ad").X, expected, 1e-6)

    stored = anndata.read_h5ad("course/tmaps_0.0_1.0.h5ad")
    cells = "--cells inputs/cells.csv --times 0,1 --components 3 --growth-iterations 2"
    cells += " --columns A..E"
    command(f"{cells} --prefix few --map-threshold 0.01 --out sparse")
    found = anndata.read_h5ad("sparse/few_0.0_1.0.h5ad").X.toarray()
    assert_close(found, np.where(stored.X > 0.01, stored.X, 0), 1e-6)
    command(f"{cells} --cell-sets type --at 0 --no-maps --out bare --quiet")
    assert not list(Path("bare").glob("*.h5ad"))
    assert pd.read_csv("bare/fates.csv", index_col=0).index.equals(stored.obs_names)
    assert not command.unused


def test_the_demo_the_version_and_the_help():
    command = Command("demo")
    (costs,) = (line for line in command("--quiet").splitlines() if "transport cost" in line)
    assert_close(list(map(float, costs.split()[2:])), [32.108059] * 3, 1e-6)
    assert not command.unused
    assert run("--version").startswith(f"sknr {sknr.__version__}")
    assert run("-h") == run("--help") == run("help") != run("help solve") == run("solve -h")


def test_every_petsc_option():
    for settings in SETTINGS:
        metric = settings.get("metric", "sqeuclidean")
        options = flags(without(settings, "metric"), "-sknr_")
        run(f"solve {CLOUDS.files} --metric {metric} {options} --out out")
        check_result("out", settings)

    reports = {"monitor": "marginal error", "converged_reason": "converged", "view": "method"}
    reports["eps_view"] = "EPS Object: (sknr_)"
    Path("options").write_text("".join(f"-sknr_{name} :{name}.txt\n" for name in reports))
    run(f"spectrum {CLOUDS.flags} --modes 2 -options_file options")
    for name, phrase in reports.items():
        assert phrase in Path(f"{name}.txt").read_text()
    course = "timecourse --cells inputs/cells.csv --times 0,1 --components 2 --out pca"
    assert "SVD Object: (sknr_pca_)" in run(f"{course} -sknr_pca_svd_view")


def assert_takes_the_calls_of(found, parameters):
    """Parameters keep their names, places and defaults. New ones are optional, and come later."""
    old = inspect.signature(eval(f"lambda {parameters}: None")).parameters
    new = inspect.signature(found).parameters
    for place, one in enumerate(old.values()):
        if one.kind == one.VAR_KEYWORD:
            assert one.kind in (other.kind for other in new.values())
            continue
        assert new[one.name].kind in (one.kind, one.POSITIONAL_OR_KEYWORD)
        assert one.kind == one.KEYWORD_ONLY or list(new).index(one.name) == place
        assert one.default in (one.empty, new[one.name].default)
    for one in (new[name] for name in new.keys() - old.keys()):
        assert one.default is not one.empty or one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL)


def test_every_python_name_and_signature():
    coupling = sknr.solve(**CLOUDS.keywords)
    summary = coupling.summary
    examples = [
        *(coupling, summary, summary.stages[0], summary.history[0], coupling.values),
        *(coupling.spectrum(2), coupling.gradient(), coupling.vjp(factors=(X, Y))),
        *(sknr.divergence(**CLOUDS.keywords), sknr.timecourse(CELLS, HOURS)),
    ]
    owners = {"sknr": sknr, "plot": sknr.plot} | {type(one).__name__: one for one in examples}
    members = defaultdict(list)
    for line in (RELEASE / "python.txt").read_text().splitlines():
        path, _, parameters = line.removesuffix(")").partition("(")
        owner, name = path.split(".")
        members[owner].append(name)
        if owner == "Options":
            continue
        found = getattr(owners[owner], name)
        if parameters:
            assert_takes_the_calls_of(getattr(found, "__func__", found), parameters)
    assert set(sknr.__all__) >= set(members["sknr"])
    assert set(sknr.Options.__annotations__) >= set(members["Options"])
    # A program may unpack these, so they can take no new field.
    for name in ("Progress", "Stage", "PlanValues"):
        assert list(owners[name]) == [getattr(owners[name], field) for field in members[name]]


@pytest.mark.parametrize("settings", SETTINGS)
def test_every_python_keyword(settings):
    sknr.solve(X, Y, A, B, out="out", **settings)
    check_result("out", settings)
    plan = problem_of(X, Y, A, B, **settings).plan
    spectrum = sknr.spectrum(X, Y, A, B, **settings | {"modes": 3})
    assert_close(spectrum.rho, singular_values(plan)[:3], 1e-5)
    assert_close(float(sknr.divergence(X, Y, A, B, **settings)), divergence_of(settings))
    settings = without(settings, "normalize")
    course = sknr.timecourse(CELLS, HOURS, growth_rates=GROWTH, components=0, **settings)
    expected = transport_map(GROWTH[: len(X)], settings)
    assert_close(len(X) * course.couplings[0].plan(), expected, 1e-6)


def test_sinkhorn_keeps_its_log():
    problem = CLOUDS.problem
    plan, log = sknr.sinkhorn(A, B, problem.cost, problem.epsilon, log=True, tau=1e3)
    assert_close(plan, problem.plan)
    assert_close(np.outer(log["u"], log["v"]) * np.exp(-problem.cost / problem.epsilon), plan)
    assert log.keys() >= {"err", "niter", "log_u", "log_v", "coupling"}
