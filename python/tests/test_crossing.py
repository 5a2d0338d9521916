"""What crosses between Python and Rust: columns one way, and messages the other."""

import pandas as pd
import pytest

from fedheat._options import in_keywords
from fedheat._tables import as_tables


def test_messages_name_only_keywords_that_exist():
    said = in_keywords("`a --drop` has 3 rows (--min-rows); use --missing=-9 or --transpose")
    assert said == (
        "`a --drop` has 3 rows (`min_rows`); use `missing` -9 or the command's --transpose"
    )


@pytest.mark.parametrize("kind", ["int64", "Int64", "category", "object"])
@pytest.mark.parametrize("first", [2**53 + 1, 123456789012345678, -(2**63)])
def test_integers_that_a_double_cannot_hold_cross_as_texts(kind, first):
    ids = [first, 7] if kind == "int64" else [first, 7, None]
    frame = pd.DataFrame({"id": pd.Series(ids, dtype="Int64").astype(kind)})

    [(_, [(_, cells)])] = as_tables([("site", frame)], set())
    assert cells == [str(first), "7", ""][: len(ids)]
