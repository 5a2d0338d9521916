"""The source distribution, as pip unpacks and reads it."""

import subprocess
import sys
import tarfile
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def maturin(*arguments, folder):
    subprocess.run([sys.executable, "-m", "maturin", *arguments], cwd=folder, check=True)


def test_a_package_built_from_the_source_distribution_has_the_python_readme(tmp_path):
    maturin("sdist", "--out", tmp_path, folder=PACKAGE)
    [archive] = tmp_path.glob("*.tar.gz")
    with tarfile.open(archive) as files:
        files.extractall(tmp_path, filter="data")
    unpacked = tmp_path / archive.name.removesuffix(".tar.gz")

    maturin("pep517", "write-dist-info", "--metadata-directory", tmp_path, folder=unpacked)
    [metadata] = tmp_path.glob("*.dist-info/METADATA")
    readme = (PACKAGE / "README.md").read_text()
    assert readme in metadata.read_text() and readme in (unpacked / "PKG-INFO").read_text()
