"""Writes a snapshot's files as the library writes a fit's: all or none, and over no other file."""

import json
import tempfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from .errors import OutputError

# The library lists the files that it wrote, with their checksums, in a file named like this.
_MANIFESTS = ".fedheat-*.json"
# The layout of that list which this module can read.
_MANIFEST_VERSION = 1


def publish(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Replaces the earlier result in `folder` by these files, one of which is their manifest."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".fedheat-restoring-", dir=folder) as staging:
            staged = {}
            for place, (name, data) in enumerate(files):
                staged[name] = Path(staging, f"new-{place}")
                staged[name].write_bytes(data)
            _swap(folder, staged, Path(staging))
    except OSError as error:
        raise OutputError(f"could not write to {folder}: {error}") from error


def _swap(folder: Path, staged: dict[str, Path], staging: Path) -> None:
    [manifest] = (name for name in staged if Path(name).match(_MANIFESTS))
    earlier = _earlier_files(folder, manifest)
    for name in staged:
        path = folder / name
        is_taken = path.exists() or path.is_symlink()
        if name not in earlier and (is_taken or not _is_inside(folder, name)):
            raise OutputError(f"{path} is in the way; move it, or choose another folder")

    retire = [(folder / name, staging / f"old-{place}") for place, name in enumerate(earlier)]
    _rename_all(retire + [(path, folder / name) for name, path in staged.items()])


def _earlier_files(folder: Path, manifest: str) -> list[str]:
    """The manifest and those of its files that are unchanged, or none if it cannot be read."""
    try:
        content = json.loads((folder / manifest).read_bytes())
        if content["format_version"] != _MANIFEST_VERSION:
            return []
        listed = dict(content["files"])
    except (FileNotFoundError, KeyError, TypeError, ValueError):
        return []

    unchanged = [manifest]
    for name, checksums in listed.items():
        path = folder / name
        if _is_inside(folder, name) and path.is_file():
            if zlib.crc32(path.read_bytes()) in checksums:
                unchanged.append(name)
    return unchanged


def _is_inside(folder: Path, name: str) -> bool:
    """Whether the name stays in the folder, with no link and no `..` on its way."""
    return not Path(name).is_absolute() and (folder / name).resolve() == folder.resolve() / name


def _rename_all(renames: list[tuple[Path, Path]]) -> None:
    """Makes all the renames, or undoes those made."""
    done = []
    try:
        for source, target in renames:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise
