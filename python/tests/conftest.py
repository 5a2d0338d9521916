import os
import subprocess

import pandas as pd
import pytest

SITES = ["leeds", "york", "hull"]


@pytest.fixture
def command(tmp_path):
    """Runs the command that FEDHEAT names, or else the one on the path."""

    def run(*arguments):
        program = os.environ.get("FEDHEAT", "fedheat")
        subprocess.run([program, *arguments], cwd=tmp_path, check=True, capture_output=True)

    return run


@pytest.fixture
def clinics(command, tmp_path):
    command("generate", "--clinics", "--out", ".")
    return {site: pd.read_csv(tmp_path / f"{site}.csv") for site in SITES}
