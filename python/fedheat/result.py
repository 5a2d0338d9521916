"""What `fit` returns."""

from __future__ import annotations

import html
import io
import json
import os
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import _native
from ._snapshot import Snapshot
from .errors import FedheatWarning

if TYPE_CHECKING:
    import networkx

_NAME_COLUMNS = ("from", "to", "site", "variable")
# In a CSV file, an apostrophe keeps a spreadsheet from evaluating a name that starts like this.
_DISARMED = r"^'(?='*\s*[=+\-@])"


class SiteMatrices(Mapping[str, pd.DataFrame]):
    """A labelled matrix for each site, made when it is asked for."""

    def __init__(self, sites: list[str], make: Callable[[int], pd.DataFrame]):
        self._places = {site: place for place, site in enumerate(sites)}
        self._make = make

    def __getitem__(self, site: object) -> pd.DataFrame:
        return self._make(self._places[str(site)])

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return f"<matrices of {list(self)}>"


class Result:
    """A fit. Its tables are those of the command's result folder."""

    def __init__(self, fitted: _native.Fitted):
        self._fitted: _native.Fitted | Snapshot = fitted
        #: What was found, a sentence each.
        self.findings: list[str] = fitted.findings()
        #: What calls for a look at the data or the options.
        self.warnings = [FedheatWarning(*said) for said in fitted.warnings()]
        #: What was done as a matter of routine.
        self.notes: list[str] = fitted.notes()

    def __getstate__(self) -> dict[str, Any]:
        """The native fit cannot leave its process, so a pickle holds all that it can answer."""
        fitted = self._fitted
        return {
            **vars(self),
            "_fitted": fitted if isinstance(fitted, Snapshot) else Snapshot(fitted),
        }

    @property
    def precision(self) -> Mapping[str, pd.DataFrame]:
        """Each site's precision matrix, in the data's units."""
        return self._of_sites(self._precision_at)

    @property
    def partial_correlation(self) -> Mapping[str, pd.DataFrame]:
        """The same as each pair's correlation given all other variables."""
        return self._of_sites(self._partial_correlation_at)

    @property
    def deviation(self) -> Mapping[str, pd.DataFrame]:
        """How each site differs from the common part."""
        return self._of_sites(self._deviation_at)

    @cached_property
    def common(self) -> pd.DataFrame:
        """The precision matrix that the sites share."""
        return self._matrix(self._fitted.common())

    @cached_property
    def discoveries(self) -> pd.DataFrame:
        """The pairs that are present or differ, strongest first, with intervals."""
        return self._table("discoveries.csv")

    @cached_property
    def comparison(self) -> pd.DataFrame | None:
        """How the groups of `compare` differ, the surest pair first; None if none were compared."""
        return self._table("comparison.csv") if self._fitted.has_comparison() else None

    @cached_property
    def across_sites(self) -> pd.DataFrame:
        """Each discovery's random-effects mean, its spread, and the interval for a new site."""
        return self._table("across_sites.csv")

    @cached_property
    def edges(self) -> pd.DataFrame:
        """Every pair that is non-zero in an estimate or is a discovery."""
        return self._table("edges.csv")

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """95% intervals for those pairs' entries of each precision matrix."""
        return self._table("intervals.csv")

    @cached_property
    def variables(self) -> pd.DataFrame:
        """Each variable's strength, influence and explained variance at each site."""
        return self._table("variables.csv")

    @cached_property
    def sites(self) -> pd.DataFrame:
        """Each site's rows, what it borrowed, and its test against the rest."""
        return self._table("sites.csv")

    @cached_property
    def traffic(self) -> pd.DataFrame:
        """Bytes by round, site and direction."""
        return self._table("traffic.csv")

    @cached_property
    def messages(self) -> pd.DataFrame:
        """The same by kind of message."""
        return self._table("messages.csv")

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return dict(json.loads(self._fitted.file("summary.json")))

    def to_networkx(self, site: str | None = None) -> networkx.Graph[str]:
        """The variables, linked by the discoveries, whose columns are the edges' attributes.

        An edge's `weight` is its partial correlation: the mean over sites, or this site's.
        """
        import networkx

        if site is not None and str(site) not in self._fitted.sites():
            raise KeyError(f"no site is called {site!r}; they are {self._fitted.sites()}")
        weight = "partial_correlation" if site is None else f"partial_{site}"

        graph: networkx.Graph[str] = networkx.Graph()
        graph.add_nodes_from(self._fitted.variables())
        for row in self.discoveries.to_dict("records"):
            attributes = {str(name): value for name, value in row.items()}
            ends = attributes.pop("from"), attributes.pop("to")
            graph.add_edge(*ends, weight=attributes[weight], **attributes)
        return graph

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the command's result folder, in place of an earlier one and over no other file."""
        self._fitted.save(folder)

    def report(self) -> str:
        """The report, as a page that needs no network."""
        return self._fitted.file("report.html")

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and script apart from the notebook's.
        return (
            f'<iframe title="fedheat report" srcdoc="{html.escape(self.report())}" '
            'sandbox="allow-scripts" style="width: 100%; height: 820px; border: 0"></iframe>'
        )

    def __repr__(self) -> str:
        sites = ", ".join(self._fitted.sites())
        return "\n".join([f"<fedheat.Result for {sites}>", *self.findings])

    def _of_sites(self, make: Callable[[int], pd.DataFrame]) -> SiteMatrices:
        return SiteMatrices(self._fitted.sites(), make)

    def _precision_at(self, site: int) -> pd.DataFrame:
        return self._matrix(self._fitted.precision(site))

    def _partial_correlation_at(self, site: int) -> pd.DataFrame:
        return _partial(self._precision_at(site))

    def _deviation_at(self, site: int) -> pd.DataFrame:
        return self._matrix(self._fitted.deviation(site))

    def _matrix(self, values: bytes) -> pd.DataFrame:
        names = self._fitted.variables()
        square = np.frombuffer(values).reshape(len(names), len(names))
        return pd.DataFrame(square.copy(), index=names, columns=names)

    def _table(self, file: str) -> pd.DataFrame:
        table = _read_exactly(self._fitted.file(file))
        table.columns = table.columns.str.replace(_DISARMED, "", regex=True)
        for column in table.columns.intersection(list(_NAME_COLUMNS)):
            table[column] = table[column].str.replace(_DISARMED, "", regex=True)
        return table


def _read_exactly(text: str) -> pd.DataFrame:
    def read(types: Any) -> pd.DataFrame:
        return pd.read_csv(io.StringIO(text), dtype=types, keep_default_na=False, na_values=[""])

    # The parser of older pandas can be off in the last digit, and Python's is not.
    table = read(dict.fromkeys(_NAME_COLUMNS, str))
    cells = read(object)
    for column in table.select_dtypes("float").columns:
        table[column] = cells[column].astype(float)
    return table


def _partial(precision: pd.DataFrame) -> pd.DataFrame:
    scales = np.sqrt(np.diag(precision))
    values = 0.0 - precision.to_numpy() / np.outer(scales, scales)
    np.fill_diagonal(values, 1.0)
    return pd.DataFrame(values, index=precision.index, columns=precision.columns)
