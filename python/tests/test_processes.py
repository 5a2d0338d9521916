"""Fits in other processes, and results that travel between them."""

import copy
import multiprocessing
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest

import fedheat

pytestmark = pytest.mark.filterwarnings("ignore::fedheat.FedheatWarning")

# Only a child that hangs takes this many seconds.
PATIENCE = 300
MATRICES = ["precision", "partial_correlation", "deviation"]
TABLES = "common discoveries across_sites edges intervals variables sites traffic messages".split()


def assert_same(result, expected):
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(result, name), getattr(expected, name), check_exact=True
        )
    for name in MATRICES:
        assert list(getattr(result, name)) == list(getattr(expected, name))
        for site, matrix in getattr(expected, name).items():
            assert getattr(result, name)[site].equals(matrix)

    assert (result.findings, result.notes) == (expected.findings, expected.notes)
    assert [(str(said), vars(said)) for said in result.warnings] == [
        (str(said), vars(said)) for said in expected.warnings
    ]
    assert result.summary["bytes_up"] == expected.summary["bytes_up"]
    assert list(result.to_networkx().edges) == list(expected.to_networkx().edges)
    assert "</html>" in result.report()


def through_pickle(value):
    return pickle.loads(pickle.dumps(value))


def contents(folder, pattern="*"):
    files = (path for path in folder.rglob(pattern) if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.mark.parametrize("options", [{}, {"threads": 2}, {"start": "pooled"}])
def test_a_forked_child_fits_after_its_parent(clinics, options):
    expected = fedheat.fit(clinics, **options)
    expected.report()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same(pool.apply_async(fedheat.fit, [clinics], options).get(PATIENCE), expected)


def test_a_forked_child_saves_its_parents_result(clinics, tmp_path):
    result = fedheat.fit(clinics)
    result.save(tmp_path / "parent")

    child = multiprocessing.get_context("fork").Process(
        target=result.save, args=[tmp_path / "child"]
    )
    child.start()
    child.join(PATIENCE)
    child.kill()
    assert child.exitcode == 0
    assert contents(tmp_path / "child", "*.csv") == contents(tmp_path / "parent", "*.csv")


def test_results_come_back_from_joblib(clinics):
    jobs = (joblib.delayed(fedheat.fit)(clinics, fdr=fdr) for fdr in (0.01, 0.2))
    strict, lenient = joblib.Parallel(n_jobs=2, timeout=PATIENCE)(jobs)
    assert_same(strict, fedheat.fit(clinics, fdr=0.01))
    assert_same(lenient, fedheat.fit(clinics, fdr=0.2))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, through_pickle])
def test_a_copy_of_a_copy_is_whole(clinics, duplicate):
    result = fedheat.fit(clinics)
    twin = duplicate(duplicate(result))
    assert_same(twin, result)
    assert twin.warnings and twin.comparison is None
    assert duplicate(result.precision)["york"].equals(result.precision["york"])


def test_a_comparison_is_pickled_too(clinics):
    groups = {
        site: frame.assign(arm=np.resize(["drug", "placebo"], len(frame)))
        for site, frame in clinics.items()
    }
    result = fedheat.fit(groups, compare="arm")
    assert through_pickle(result).comparison.equals(result.comparison)


def test_a_pickled_result_replaces_an_earlier_one_and_no_other_file(clinics, tmp_path):
    result = fedheat.fit(clinics)
    twin, folder = through_pickle(result), tmp_path / "twin"
    result.save(tmp_path / "original")

    fedheat.fit({"a": clinics["york"], "b": clinics["hull"]}).save(folder)
    twin.save(folder)
    assert contents(folder).keys() == contents(tmp_path / "original").keys()
    assert contents(folder, "*.csv") == contents(tmp_path / "original", "*.csv")

    # The library takes those files for its own in turn.
    result.save(folder)
    (folder / "edges.csv").write_text("mine")
    before = contents(folder)
    with pytest.raises(fedheat.OutputError, match="edges.csv is in the way"):
        twin.save(folder)
    assert contents(folder) == before
