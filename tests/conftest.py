import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")

MEASURED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture
def measured():
    """The folder of measured curves. They belong to others, so they are not in the repository."""
    if not MEASURED.is_dir():
        pytest.skip("the measured reference data (../shared/data) are not on this machine")
    return MEASURED


@pytest.fixture
def command(tmp_path):
    """Run `pdegrey ARGUMENTS` in an empty folder, as a user would."""

    def run(*arguments, stdin=None):
        line = [sys.executable, "-m", "pdegrey", *map(str, arguments)]
        return subprocess.run(line, cwd=tmp_path, input=stdin, capture_output=True, text=True, timeout=600)

    return run
