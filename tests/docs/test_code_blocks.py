import pytest
from code_blocks import pages, run_page


@pytest.mark.parametrize("page", pages(ecosystem=False), ids=lambda page: page.name)
def test_every_block_runs_as_written(page, tmp_path):
    process = run_page(page.read_text(), tmp_path)
    assert process.returncode == 0, process.stderr


@pytest.mark.parametrize(
    ("kind", "code"), [("sh", "false\ntrue"), ("python", "1 / 0"), ("sh setup", "if")]
)
def test_a_broken_block_is_noticed(kind, code, tmp_path):
    assert run_page(f"```{kind}\n{code}\n```\n", tmp_path).returncode != 0
