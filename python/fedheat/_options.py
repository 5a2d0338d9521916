"""The keywords of `fit`."""

import difflib
import json
import os
import re
from collections.abc import Container, Hashable, Iterable, Mapping
from typing import Any, Literal, TypedDict

import numpy as np
import pandas as pd

from .errors import SettingsError

Path = str | os.PathLike[str]
Names = str | Iterable[Hashable]


class Options(TypedDict, total=False):
    """Each means what the command's option of the same name does. `None` leaves the default."""

    group_by: Hashable
    intersect: bool
    drop_constant: bool
    skip_small: bool
    all_rows: bool
    dictionary: Path | None
    columns: Names
    drop: Names
    keep: Names
    adjust: Names
    cluster: Hashable
    weights: Hashable
    compare: Hashable
    time_series: bool
    impute: Literal["none", "mean", "em"] | None
    missing: Names | float
    decimal: Literal["point", "comma"] | None
    min_rows: int

    method: Literal["heat", "iteheat"]
    start: Literal["auto", "local", "pooled"]
    rounds: int | None
    threshold: Literal["soft", "hard", "scad", "mcp"]
    shrinkage: Literal["adaptive", "universal"]
    c1: float | None
    c2: float | None
    lasso_lambda: float | None
    folds: int
    split: Literal["random", "blocks"]
    paper: bool
    standardize: bool
    transform: Literal["none", "log", "rank"] | None
    polish: Literal["auto", "always", "never"]
    encoding: Literal["coded", "compact", "exact"]
    all_entries: bool
    differences: Literal["partial", "precision"] | None
    fdr: float
    seed: int

    threads: int | None
    deadline: float | None
    quorum: int | None
    byte_budget: int | None
    trace: bool
    network: Path | None

    epsilon: float | None
    delta: float | None
    bounds: Path | Mapping[Any, tuple[float, float]] | pd.DataFrame | None
    privacy_ledger: Path | None
    max_epsilon: float | None


_NAME_LISTS = ("columns", "drop", "keep", "adjust")
_LISTS = (*_NAME_LISTS, "missing")
_SINGLE_NAMES = ("group_by", "cluster", "weights", "compare")
# Names between backticks are users' own, so they are matched only to be passed over.
_QUOTED_OR_FLAG = re.compile(r"`[^`]*`|(?<![^\s(])--([a-z][a-z0-9-]*)(=?)")


def as_json(options: Mapping[str, Any]) -> str:
    for name in options:
        _check_known(name)
    given = {name: _plain(name, value) for name, value in options.items() if value is not None}

    for name, value in given.items():
        try:
            json.dumps(value, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise SettingsError(f"option `{name}` cannot be {options[name]!r}") from error
    return json.dumps(given)


def with_lists_split(options: Mapping[str, Any], columns: Container[str]) -> dict[str, Any]:
    """Takes "a,b" as two names, as the command does, unless a column is called that."""

    def is_list(name: str, value: Any) -> bool:
        return name in _NAME_LISTS and isinstance(value, str) and value not in columns

    return {
        name: value.split(",") if is_list(name, value) else value for name, value in options.items()
    }


def columns_named(options: Mapping[str, Any]) -> set[str]:
    """The columns that describe the rows, which a frame may keep in its index."""
    names = (name for name in (*_SINGLE_NAMES, "adjust") if options.get(name) is not None)
    return {column for name in names for column in _as_list(options[name])}


def in_keywords(text: str) -> str:
    """Rewords a message's flags as keywords. A flag that has none is said to be the command's."""
    return _QUOTED_OR_FLAG.sub(_as_keyword, text)


def _as_keyword(found: re.Match[str]) -> str:
    flag, equals = found.groups()
    if flag is None:
        return found[0]
    keyword = flag.replace("-", "_")
    if keyword not in Options.__annotations__:
        return f"the command's {found[0]}"
    return f"`{keyword}` " if equals else f"`{keyword}`"


def _check_known(name: str) -> None:
    known = Options.__annotations__
    if name not in known:
        hints = [f"; did you mean `{near}`?" for near in difflib.get_close_matches(name, known, 1)]
        raise TypeError(f"fit() has no option `{name}`{''.join(hints)}")


def _plain(name: str, value: Any) -> Any:
    if name in _LISTS:
        return _as_list(value)
    if name in _SINGLE_NAMES:
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if name == "bounds" and not isinstance(value, str):
        return _as_ranges(value)
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_list(value: Any) -> list[str]:
    is_single = isinstance(value, str) or not isinstance(value, Iterable)
    return [str(item) for item in ([value] if is_single else value)]


def _as_ranges(bounds: Any) -> list[tuple[str, float, float]]:
    try:
        if isinstance(bounds, pd.DataFrame):
            lines = bounds.itertuples(index=len(bounds.columns) == 2)
            return [(str(name), float(low), float(high)) for name, low, high in lines]
        return [(str(name), float(low), float(high)) for name, (low, high) in bounds.items()]
    except (AttributeError, TypeError, ValueError) as error:
        forms = "a mapping of names to (low, high), a frame of variable, low and high, or a file"
        raise SettingsError(f"`bounds` must be {forms}") from error
