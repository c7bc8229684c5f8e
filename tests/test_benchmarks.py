"""The benchmarks' command. No suite is run here."""

import subprocess
from pathlib import Path

import pytest

import benchmarks.__main__ as command
from benchmarks.releases import engine_process, unpack_engine

RELEASE = "20b8469"


def test_the_suites_that_compare_can_be_imported_beside_the_released_engine(tmp_path):
    try:
        folder = unpack_engine(RELEASE, tmp_path)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("This checkout has no history.")
    modules = Path(command.__file__).parent.glob("*.py")
    comparing = [path.stem for path in modules if "run.side_by_side(" in path.read_text("utf-8")]
    assert "questions" in comparing
    with engine_process(folder) as process:
        for name in comparing:
            process.submit(exec, f"import benchmarks.{name}", {}).result()


@pytest.mark.parametrize("name", ["fits", "defending"])
def test_the_suite_of_fits_also_answers_to_its_earlier_name(name, tmp_path):
    assert command.main([name, "--out", str(tmp_path)]) == 1
    assert "It needs --data" in (tmp_path / "fits.md").read_text("utf-8")
