"""sknr timecourse, against the formulas of Waddington-OT."""

import re
import signal
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from cli_support import finish, printed
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist

PAIRS = {"0.0_0.5": (0, 0.5), "0.5_2.0": (0.5, 2)}
GENES = [f"gene{k}" for k in range(40)]
COURSE = "timecourse --cells cells.csv --out out"


@pytest.fixture
def cells(sknr):
    """Three days, shuffled, and saved as cells.csv."""
    random = np.random.default_rng(0)
    day = random.permutation(np.repeat([0, 0.5, 2], [20, 25, 30]))
    ids = pd.Index([f"cell{k}" for k in range(75)], name="id")
    table = pd.DataFrame(random.normal(size=(75, 40)) * np.geomspace(5, 0.5, 40), ids, GENES)
    table["day"] = day
    table["cell_growth_rate"] = random.uniform(0.5, 2, 75)
    table.to_csv("cells.csv")
    return table


def reference_map(cells, pair, components=30, iterations=1, genes=GENES):
    """By the scaling iteration of Schiebinger et al., with their defaults."""
    early, late = (cells[cells.day == day] for day in PAIRS[pair])
    points = np.vstack([early[genes], late[genes]])
    if components:
        points -= points.mean(0)
        left, values, _ = np.linalg.svd(points - points.mean(1, keepdims=True), full_matrices=False)
        points = (left * values)[:, :components]
    n, m = len(early), len(late)
    cost = cdist(points[:n], points[n:], "sqeuclidean")
    kernel = np.exp(-cost / np.median(cost) / 0.05)
    growth = early.cell_growth_rate.to_numpy() ** np.ptp(PAIRS[pair])
    for _ in range(iterations):
        v = np.ones(m)
        for _ in range(1500):
            u = (growth / (kernel @ v / m)) ** (1 / 1.05)
            v = (growth.mean() / (u @ kernel / n)) ** (50 / 50.05)
        transport = u[:, None] * kernel * v / m
        growth = transport.sum(1)
    return pd.DataFrame(transport, early.index, late.index)


def assert_maps(cells, **settings):
    for pair in PAIRS:
        found = anndata.read_h5ad(f"out/tmaps_{pair}.h5ad")
        expected = reference_map(cells, pair, **settings)
        pd.testing.assert_frame_equal(found.to_df(), expected, check_names=False, rtol=1e-6, atol=0)
        rates = expected.sum(axis=1) ** (1 / np.ptp(PAIRS[pair]))
        assert_allclose(found.obs.iloc[:, -1], rates, rtol=1e-6)
        assert_allclose(found.obs.g0, cells.cell_growth_rate[expected.index])


def reused(run):
    return [pair for pair in PAIRS if "finished earlier" in printed(run, pair)]


@pytest.mark.parametrize("ranks", [1, 3])
def test_one_table_gives_waddington_ots_maps(sknr, cells, ranks):
    sknr(f"{COURSE} --growth-iterations 3", ranks)
    assert_maps(cells, iterations=3)


def test_the_usual_columns_may_be_spelt_otherwise(sknr, cells):
    cells.rename(columns={"day": "Day", "cell_growth_rate": "Cell Growth Rate"}).to_csv("cells.csv")
    sknr(COURSE)
    assert_maps(cells)


def test_separate_tables_are_matched_by_id(sknr, cells):
    cells[GENES].to_csv("genes.csv.gz")
    cells.day.iloc[::-1].to_csv("days.txt", sep="\t")
    cells.cell_growth_rate[cells.day < 2].sort_values().to_csv("growth.csv")
    files = "--cells genes.csv.gz --time days.txt --growth growth.csv"
    sknr(f"timecourse {files} --components 5 --out out", ranks=2)
    assert_maps(cells, components=5)


def test_anndata_gives_its_matrix_or_a_stored_embedding(sknr, cells):
    obs = pd.DataFrame({"hours": pd.Categorical(cells.day), "rate": cells.cell_growth_rate})
    embedding = {"X_pca": cells[GENES[:35]].to_numpy()}
    anndata.AnnData(sparse.csr_matrix(cells[GENES]), obs, obsm=embedding).write_h5ad("cells.h5ad")
    sknr("timecourse --cells cells.h5ad --time hours --growth rate --out out", ranks=2)
    assert_maps(cells)
    sknr("timecourse --cells cells.h5ad:obsm/X_pca --time hours --growth rate --out out")
    assert_maps(cells, components=0, genes=GENES[:35])


@pytest.mark.parametrize(("form", "ranks"), [("E{:g}", 1), ("day {:g}", 3), ("{}h", 1)])
def test_times_may_have_text_around_them(sknr, cells, form, ranks):
    cells.assign(day=cells.day.map(form.format), kind="all").to_csv("cells.csv")
    times = ",".join(map(form.format, (0, 0.5, 2)))
    sknr(f"{COURSE} --times '{times}' --cell-sets kind --at '{form.format(0.5)}'", ranks)
    assert_maps(cells)
    assert set(pd.read_csv("out/fates.csv").day) == {0, 0.5}


def test_labels_in_the_first_column_are_no_ids(sknr, cells):
    staged = cells.assign(day=cells.day.map("E{:g}".format)).reset_index()
    staged[["day", "id", "cell_growth_rate", *GENES]].to_csv("cells.csv", index=False)
    sknr(COURSE)
    assert_maps(cells)
    staged[["day", "id"]][::-1].to_csv("days.csv", index=False)
    assert reused(sknr(f"{COURSE} --time days.csv")) == list(PAIRS)


def test_a_time_in_single_precision_is_found_by_its_decimals(sknr, cells):
    cells.assign(kind="all").to_csv("cells.csv")
    np.save("days.npy", (cells.day + 6.1).to_numpy(np.float32))
    sknr(f"{COURSE} --time days.npy --times 6.1,6.6 --cell-sets kind --at 6.6 --no-maps")
    assert_allclose(pd.read_csv("out/fates.csv").day.unique(), [6.1, 6.6], rtol=1e-7)


def test_the_help_offers_no_epsilon_that_is_refused(sknr):
    entry = sknr("timecourse --help").stdout.partition("--epsilon")[2].partition("--scale")[0]
    assert "0.05" in entry
    assert "auto" not in entry


@pytest.mark.parametrize(("sets", "ranks"), [("kind", 1), ("sets.gmt", 3)])
def test_sets_get_ancestors_descendants_and_fates(sknr, cells, sets, ranks):
    cells["kind"] = np.select([cells.gene0 > 2, cells.gene0 < -2], ["high", "low"], "")
    cells.to_csv("cells.csv")
    names = ["high", "low"]
    lines = ("\t".join([name, "-", *cells.index[cells.kind == name]]) for name in names)
    Path("sets.gmt").write_text("\n".join(lines))
    sknr(f"{COURSE} --cell-sets {sets} --at 0.5 --no-maps", ranks)
    assert not list(Path("out").glob("*.h5ad"))

    first, second = (reference_map(cells, pair) for pair in PAIRS)
    members = pd.get_dummies(cells.kind[second.index].replace("", "Other"), dtype=float)
    chosen = members[names]
    found = pd.read_csv("out/trajectories.csv", index_col=0)
    expected = pd.concat(part / part.sum() for part in (first @ chosen, chosen, second.T @ chosen))
    assert list(found.index) == list(expected.index)
    assert_allclose(found.day, cells.day[found.index])
    assert_allclose(found[names], expected, rtol=1e-6)

    found = pd.read_csv("out/fates.csv", index_col=0)
    expected = pd.concat([first @ members, members])
    assert_allclose(found[members.columns], expected.div(expected.sum(axis=1), axis=0), rtol=1e-6)


def test_a_bad_threshold_is_named_by_this_commands_flag(sknr, cells):
    sknr.refuses(f"{COURSE} --map-threshold inf", "--map-threshold must be finite")


def test_pairs_are_results_that_push_takes(sknr, cells):
    sknr(f"{COURSE} --map-threshold 0.01 --prefix thin")
    first, second = (reference_map(cells, pair) for pair in PAIRS)
    thin = anndata.read_h5ad("out/thin_0.0_0.5.h5ad").X
    assert_allclose(thin.toarray(), first.where(first > 0.01, 0), rtol=1e-6)

    Path("cells.csv").unlink()
    Path("out").rename("moved")
    Path("one.csv").write_text(f"id,mass\n{first.index[3]},1\n")
    sknr("push moved/0.0_0.5 moved/0.5_2.0 --masses one.csv --by-plan --out far.csv")
    far = pd.read_csv("far.csv", index_col=0).mass
    assert_allclose(20 * 25 * far[second.columns], (first @ second).iloc[3], rtol=1e-6)


def test_only_what_has_changed_is_solved_again(sknr, cells):
    sknr(COURSE)
    assert reused(sknr(COURSE, ranks=2)) == list(PAIRS)
    cells.loc[cells.index[cells.day == 2][0], "gene3"] += 1
    cells.to_csv("cells.csv")
    assert reused(sknr(COURSE)) == ["0.0_0.5"]
    Path("out/0.0_0.5/f.npy").write_bytes(b"")
    assert reused(sknr(COURSE)) == ["0.5_2.0"]
    Path("out/tmaps_0.5_2.0.h5ad").unlink()
    assert reused(sknr(COURSE)) == ["0.0_0.5"]
    assert_maps(cells)
    assert reused(sknr(f"{COURSE} --epsilon 0.1")) == []
    assert "tmaps_0.0_0.5.h5ad" in sknr(f"{COURSE} --times 0,2").stderr


def test_finished_pairs_survive_a_kill_at_any_write(sknr, cells):
    """Each run dies at a later rename than the one before, until one is past the first pair."""
    for renames in range(2, 100, 3):
        faults = {"FAULT_FOLDER": "out", "FAULT_KILL_AT": renames}
        sknr(COURSE, status=-signal.SIGKILL, faults=faults)
        if Path("out/0.0_0.5/receipt.txt").exists():
            break
    assert reused(sknr(COURSE)) == ["0.0_0.5"]
    assert_maps(cells)


def test_a_signal_stops_a_solve_and_keeps_the_pairs_before(sknr, cells):
    cells = cells.drop(cells.index[cells.day == 0][1:])
    cells.to_csv("cells.csv")
    # With one source, the first pair is easy. Plain Sinkhorn would take hours over the second.
    endless = "--method sk --rho inf --epsilon 1e-5 --schedule none --max-iterations 10000000000"
    job = sknr.start(f"{COURSE} {endless} --tol 1e-8")
    assert any(line.startswith("0.5_2.0: ") for line in job.stderr)
    job.terminate()
    finish(job, status=1)
    assert not Path("out/0.5_2.0").exists()
    assert reused(sknr(f"{COURSE} --rho inf --epsilon 1e-5 --tol 1e-8")) == ["0.0_0.5"]


def test_an_unconverged_pair_is_written_but_not_finished(sknr, cells):
    assert "not converged" in sknr(f"{COURSE} --max-iterations 1", status=3).stdout
    assert Path("out/tmaps_0.5_2.0.h5ad").exists()
    assert reused(sknr(COURSE)) == []


@pytest.mark.parametrize(
    ("change", "phrases", "ranks"),
    [
        (lambda days: days.rename(index=str.upper), ["no id of days.csv", "'CELL0'", "'cell0'"], 1),
        (lambda days: days.iloc[:-1], ["days.csv", "lacks the id", "'cell74'"], 3),
        (lambda days: days.rename({"cell9": "cell8"}), ["days.csv", "'cell8'", "both"], 1),
        (lambda days: days.mask(days.index == "cell74"), ["time is missing", "'cell74'"], 3),
        (lambda days: days.map({0: "7", 0.5: "7_5", 2: "8"}), ["days.csv", "'7_5'", "7.5"], 1),
        (lambda days: days * 0 + 3, ["every cell has the time 3", "two times"], 2),
        (lambda days: days.to_frame()[[]], ["days.csv", "ids, and no times"], 1),
    ],
    ids=["other ids", "absent id", "repeated id", "missing time", "text", "single time", "ids"],
)
def test_bad_times_are_refused(sknr, cells, change, phrases, ranks):
    change(cells.day).to_csv("days.csv")
    sknr.refuses(f"{COURSE} --time days.csv", *phrases, ranks=ranks)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("column", "value", "phrase"),
    [("day", np.nan, "missing"), ("cell_growth_rate", -1, "a factor"), ("gene7", np.inf, "inf")],
)
def test_a_bad_value_is_refused_with_its_cells_id(sknr, cells, column, value, phrase):
    cell = cells.index[cells.day == 0.5][-1]
    cells.loc[cell, column] = value
    cells.to_csv("cells.csv")
    sknr.refuses(COURSE, f"'{cell}'", phrase)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ("--time hours", "neither a file nor a column"),
        ("--times 0,1", "there is no time 1"),
        ("--times 2", "at least two"),
        ("--at 2", "--cell-sets"),
        ("--components -1", "negative"),
    ],
)
def test_bad_options_are_refused(sknr, cells, options, phrase):
    sknr.refuses(f"{COURSE} {options}", phrase)


@pytest.mark.parametrize("sets", ["kind", "sets.gmt"])
def test_ranks_without_cells_of_a_time_change_nothing(sknr, cells, sets):
    cells = cells.drop(cells.index[cells.day == 0.5][2:]).sort_values("day", kind="stable")
    cells["kind"] = np.where(np.arange(len(cells)) % 3 == 0, "skin", "nerve")
    cells.to_csv("cells.csv")
    members = ("\t".join([kind, "", "absent", *of.index]) for kind, of in cells.groupby("kind"))
    Path("sets.gmt").write_text("\n".join(members))
    course = f"timecourse --cells cells.csv --cell-sets {sets} --components 5"
    alone, together = sknr(f"{course} --out alone"), sknr(f"{course} --out out", ranks=3)
    assert_maps(cells, components=5)
    for name in "trajectories.csv", "fates.csv":
        tables = (pd.read_csv(Path(folder, name)) for folder in ("alone", "out"))
        pd.testing.assert_frame_equal(*tables, rtol=1e-6)
    assert re.findall("sets .*", together.stderr) == re.findall("sets .*", alone.stderr)
    assert reused(sknr(f"{course} --out out", ranks=2)) == list(PAIRS)
