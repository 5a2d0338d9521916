"""Networks of conditional dependencies at several sites, from summaries alone."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from . import _native
from ._native import __version__
from ._options import Options, as_json, columns_named, with_lists_split
from ._tables import Data, as_frames, as_tables, names_in
from .errors import (
    DataError,
    FedheatError,
    FedheatWarning,
    OutputError,
    RunError,
    SettingsError,
    TooLargeError,
)
from .result import Result

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = [
    "DataError",
    "FedheatError",
    "FedheatWarning",
    "Options",
    "OutputError",
    "Result",
    "RunError",
    "SettingsError",
    "TooLargeError",
    "__version__",
    "fit",
]


def fit(data: Data, /, **options: Unpack[Options]) -> Result:
    """Estimate each site's network, what the sites share and where they differ.

    `data` maps each site's name to a data frame or a two-dimensional array, with a row for each
    observation. One frame with `group_by="column"` is split into sites.

    The options are those of the command `fedheat fit`, with `_` for `-`, such as
    `adjust=["age", "batch"]`, `impute="em"`, `transform="rank"` or `fdr=0.05`. `Options` lists all.
    """
    frames = as_frames(data)
    given = with_lists_split(options, names_in(frames))
    settings = as_json(given)

    result = Result(_native.fit(as_tables(frames, columns_named(given)), settings))
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result
