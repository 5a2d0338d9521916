"""A fit as plain values, which can be pickled."""

from __future__ import annotations

import os
import tempfile
import zlib
from pathlib import Path
from typing import Any

from . import _native
from ._folder import publish

# A pickle states this, so that a later release can tell what it holds.
_FORMAT_VERSION = 1
# The matrices are mostly zeros, which the fastest level already removes.
_COMPRESSION_LEVEL = 1


class Snapshot:
    """Answers as the `_native.Fitted` that it was taken of, from its matrices and its folder."""

    def __init__(self, fitted: _native.Fitted):
        self._format_version = _FORMAT_VERSION
        self._variables = fitted.variables()
        self._sites = fitted.sites()
        self._has_comparison = fitted.has_comparison()

        places = range(len(self._sites))
        self._common = _packed(fitted.common())
        self._precisions = [_packed(fitted.precision(site)) for site in places]
        self._deviations = [_packed(fitted.deviation(site)) for site in places]

        with tempfile.TemporaryDirectory(prefix="fedheat-") as folder:
            fitted.save(folder)
            self._files = {
                path.relative_to(folder).as_posix(): _packed(path.read_bytes())
                for path in sorted(Path(folder).rglob("*"))
                if path.is_file()
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["_format_version"] != _FORMAT_VERSION:
            raise ValueError("this result was pickled by a newer fedheat; upgrade to open it")
        vars(self).update(state)

    def variables(self) -> list[str]:
        return list(self._variables)

    def sites(self) -> list[str]:
        return list(self._sites)

    def has_comparison(self) -> bool:
        return self._has_comparison

    def common(self) -> bytes:
        return zlib.decompress(self._common)

    def precision(self, site: int) -> bytes:
        return zlib.decompress(self._precisions[site])

    def deviation(self, site: int) -> bytes:
        return zlib.decompress(self._deviations[site])

    def file(self, name: str) -> str:
        return zlib.decompress(self._files[name]).decode()

    def save(self, folder: str | os.PathLike[str]) -> None:
        publish(Path(folder), ((name, zlib.decompress(data)) for name, data in self._files.items()))


def _packed(data: bytes) -> bytes:
    return zlib.compress(data, _COMPRESSION_LEVEL)
