"""A job across hosts that share only TCP and a file system. Only `./run test hosts` runs these."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from cli_support import WEIGHTED, Clouds, Command, contents, finish, potentials, summary, wait_for
from cluster import SUBNET, Cluster, RefusedError

CHECKPOINT = Path("out/checkpoint.sknr")
SOLVE = f"solve {WEIGHTED} --epsilon 1e-4 --tol 1e-8 --out out"
# Sinkhorn never reaches this tolerance, and spends its time on saving checkpoints.
ENDLESS = (
    f"solve {WEIGHTED} --epsilon 1e-4 --tol 1e-12 --out out --method sk --schedule none "
    "--max-iterations 1e12 --checkpoint-interval 0"
)


@pytest.fixture(scope="module", autouse=True)
def _namespaces_are_allowed(tmp_path_factory):
    try:
        with Cluster() as trial:
            trial.build(tmp_path_factory.mktemp("trial"), 1)
    except (RefusedError, FileNotFoundError) as error:
        pytest.exit(
            "these tests need network namespaces, veth pairs and a bridge, which this user cannot "
            f"make here: {str(error).strip()}\nRun them as root, outside a container or in one "
            "that has CAP_SYS_ADMIN and CAP_NET_ADMIN",
            returncode=1,
        )


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Cluster() as made:
        made.build(tmp_path, 3)
        yield made


def save_clouds(sources, targets):
    random = np.random.default_rng(0)
    a, b = random.uniform(1, 2, sources), random.uniform(1, 2, targets)
    x, y = random.random((sources, 2)), random.random((targets, 2)) ** 2
    return Clouds(x, y, a / a.sum(), b / b.sum()).save()


def assert_same_answer(folder, expected):
    """Potentials are defined up to a constant that passes from one to the other."""
    (f, g), (expected_f, expected_g) = potentials(folder), potentials(expected)
    shift = np.mean(f - expected_f)
    assert np.abs(np.r_[f - shift - expected_f, g + shift - expected_g]).max() < 1e-6
    assert summary(folder)["objective"] == pytest.approx(summary(expected)["objective"], rel=1e-7)


def test_hosts_have_their_own_names_and_memory_and_no_way_out(cluster):
    assert [host.run("uname -n") for host in cluster.hosts] == ["host0\n", "host1\n", "host2\n"]
    cluster.hosts[0].run("touch /dev/shm/own")
    assert [host.run("ls /dev/shm") for host in cluster.hosts] == ["own\n", "", ""]
    for node in (cluster.login, *cluster.hosts):
        assert [route["dst"] for route in json.loads(node.run("ip -json route"))] == [
            f"{SUBNET}.0/24"
        ]


@pytest.mark.parametrize(
    ("size", "options"),
    [(40_000, "--epsilon 1e-4"), (1000, "--epsilon 0.01 --method sknr --modes 10")],
)
def test_a_solve_across_hosts_gives_one_ranks_answer(cluster, size, options):
    save_clouds(size, size + 7)
    solve = f"solve {WEIGHTED} {options}"
    Command()(f"{solve} --out one --map one.npy")
    finish(cluster.start(f"{solve} --out out --map map.npy", (2, 1, 1)), 0)
    assert summary()["ranks"] == 4
    assert_same_answer("out", "one")
    assert np.abs(np.load("map.npy") - np.load("one.npy")).max() < 1e-6


def test_the_ranks_messages_cross_the_links(cluster):
    """A dense pass must move a double for each target, if its rows are on several hosts."""
    targets = 2000
    save_clouds(600, targets)
    solve = f"solve {WEIGHTED} --epsilon 0.02 --method sk --schedule none --storage dense --out out"
    finish(cluster.start(solve, (2, 0, 0)), 0)
    within_one_host = cluster.bytes_between_hosts()
    finish(cluster.start(solve, (1, 1, 0)), 0)
    least = 8 * targets * summary()["iterations"]
    assert within_one_host < least / 10
    assert cluster.bytes_between_hosts() - within_one_host > least


def kill_rank(host):
    os.kill(host.ranks()[0], signal.SIGKILL)


@pytest.mark.parametrize(
    ("lose", "resumed_on"),
    [
        pytest.param(lambda hosts: kill_rank(hosts[0]), (1, 0, 1), id="the first rank"),
        pytest.param(lambda hosts: kill_rank(hosts[2]), (1, 2, 2), id="the last rank"),
        pytest.param(lambda hosts: hosts[1].power_off(), (2, 0, 1), id="a whole host"),
    ],
)
def test_a_loss_ends_the_job_and_it_resumes_on_another_count(cluster, lose, resumed_on):
    clouds = save_clouds(300, 400)
    Command()(SOLVE.replace("--out out", "--out one"))
    Command()(f"solve {WEIGHTED} --epsilon 0.1 --out out")
    earlier = contents()

    job = cluster.start(ENDLESS, (2, 1, 1))
    wait_for(lambda: CHECKPOINT.exists() or job.poll() is not None)
    assert [len(host.ranks()) for host in cluster.hosts] == [2, 1, 1]
    lose(cluster.hosts)
    assert finish(job).returncode != 0
    wait_for(lambda: not any(host.ranks() for host in cluster.hosts))
    visible = {path: data for path, data in contents().items() if "/." not in str(path)}
    assert visible == earlier | {CHECKPOINT: CHECKPOINT.read_bytes()}

    assert "resuming from" in finish(cluster.start(f"{SOLVE} --resume", resumed_on), 0).stderr
    assert summary()["ranks"] == sum(resumed_on)
    assert clouds.error() <= 1.01e-8
    assert_same_answer("out", "one")
    assert contents().keys() == earlier.keys()
