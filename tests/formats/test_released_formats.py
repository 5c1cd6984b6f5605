"""What a release wrote opens in every later one. The folders here are never made again, only added to."""

import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import dercam_mn
from dercam_mn._cli.main import app
from tests.support import solve, total

FORMATS = sorted(folder for folder in Path(__file__).parent.iterdir() if folder.name.isdigit())


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
@pytest.mark.parametrize("case", ["case.yaml", "result/inputs/case.yaml"])
def test_a_released_case_has_the_same_optimum(folder, case):
    saved = dercam_mn.load_result(folder / "result")
    assert total(solve(dercam_mn.load_case(folder / case))) == pytest.approx(total(saved), rel=1e-5)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_released_result_opens_whole_validates_and_reports(folder, tmp_path):
    # The page is left out of the repository for its size.
    copy = shutil.copytree(folder / "result", tmp_path / "result")
    assert set(dercam_mn.load_result(copy).tables) == {path.stem for path in copy.glob("*.csv")}
    for command in ("validate", "report"):
        outcome = CliRunner().invoke(app, [command, str(copy)])
        assert outcome.exit_code == 0, outcome.output
    assert "Format 1" in (copy / "report.html").read_text(encoding="utf-8")
