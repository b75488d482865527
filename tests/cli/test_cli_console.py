"""What the command says: help, versions, progress, PETSc's options and the demo."""

import contextlib
import os
import pty
import re
from pathlib import Path

from cli_support import POINTS, ROOT, finish, printed, summary


def test_help_has_examples_and_the_manual_has_every_option(sknr):
    overview = sknr("--help", ranks=2).stdout
    assert overview.count("Usage:") == 1
    manual = (ROOT / "docs/command-line.md").read_text()
    for command in ("solve", "spectrum", "demo", "bench"):
        assert f"\n  {command} " in overview
        text = sknr(f"{command} --help").stdout
        assert f"sknr {command}" in text.split("Examples:")[1]
        options = re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE)
        assert "--quiet" in options
        assert [name for name in options if not re.search(f"{name}[ `]", manual)] == []


def test_the_version_names_the_libraries(sknr):
    pattern = r"sknr \d.*\nPETSc 3\.\d.*\nSLEPc 3\.\d.*\nMPI: \w.*\nVector target: \w.*\n"
    assert re.fullmatch(pattern, sknr("--version").stdout)


def test_a_log_gets_plain_lines_once(sknr, clouds):
    run = sknr(f"solve {POINTS} --epsilon 0.1 --schedule 1", ranks=3)
    assert run.stderr.count("x.npy") == 1
    assert run.stderr.count("stage 1  epsilon 0.1  iteration 0") == 1
    assert "\x1b" not in run.stderr
    assert run.stdout.count("converged") == 1


def test_a_terminal_gets_one_line_that_is_redrawn_and_erased(sknr, clouds, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    job = sknr.start(f"solve {POINTS} --epsilon 0.1 --schedule 1", stderr=terminal)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # Raised once the command has closed its end.
        while chunk := os.read(screen, 4096):
            shown += chunk
    os.close(screen)
    finish(job, 0)
    last_line = shown.split(b"\n")[-1]
    assert b"\r\x1b[Kstage 0" in last_line
    assert b"\r\x1b[Kstage 1" in last_line
    assert last_line.endswith(b"\r\x1b[K")


def test_petsc_options_pass_through_and_an_unread_one_is_reported(sknr, clouds):
    Path("options.txt").write_text("-sknr_epsilon 0.25\n-sknr_method sknr\n")
    petsc = "-options_file options.txt -sknr_monitor -sknr_eps_view -sknr_tool 1 -tol 1"
    run = sknr(f"-log_view solve {petsc} {POINTS} --modes 3 --quiet --out out", ranks=2)
    assert (summary()["epsilon"], summary()["method"]) == (0.25, "sknr")
    assert "EPS Object" in run.stdout
    assert "PETSc Performance Summary" in run.stdout
    assert sorted(run.stderr.splitlines()) == [
        "sknr: warning: nothing read the option -sknr_tool",
        "sknr: warning: nothing read the option -tol; did you mean --tol?",
    ]


def test_a_summary_that_cannot_be_printed_is_a_failure(sknr, clouds):
    with Path("x.npy").open() as read_only:
        sknr.refuses(f"solve {POINTS}", "standard output", status=1, stdout=read_only)


def test_the_demo_shows_sknr_beating_sinkhorn_to_the_same_answer(sknr):
    run = sknr("demo", ranks=2)
    sinkhorn, with_modes, _ = map(int, printed(run, "0.0625").split())
    assert with_modes < sinkhorn / 10
    costs = [float(cost) for cost in printed(run, "transport cost").split()]
    assert max(costs) - min(costs) < 1e-5
