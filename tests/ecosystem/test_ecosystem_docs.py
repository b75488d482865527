import pytest
from code_blocks import pages, run_page


@pytest.mark.parametrize("page", pages(ecosystem=True), ids=lambda page: page.name)
def test_every_block_runs_as_written(page, tmp_path):
    process = run_page(page.read_text(), tmp_path)
    assert process.returncode == 0, process.stderr
