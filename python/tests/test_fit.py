import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fedheat

pytestmark = pytest.mark.filterwarnings("ignore::fedheat.FedheatWarning")


def matrix(file):
    return pd.read_csv(file, index_col=0, dtype=object).astype(float).rename(index=str)


@pytest.mark.parametrize(
    "flags, options",
    [
        ("", {}),
        ("--adjust batch --impute em --seed 3", {"adjust": "batch", "impute": "em", "seed": 3}),
        ("--start pooled --missing=-999", {"start": "pooled", "missing": -999}),
        ("--byte-budget 1500 --drop hdl", {"byte_budget": np.int64(1500), "drop": ["hdl"]}),
        ("--weights systolic --all-rows", {"weights": "systolic", "all_rows": True}),
    ],
)
def test_it_gives_the_commands_files_bit_for_bit(clinics, command, tmp_path, flags, options):
    clinics["york"] = clinics["york"].iloc[:, ::-1].rename(columns=str.upper)
    clinics["hull"].loc[::9, "waist"] = np.nan
    clinics["hull"].loc[4, "insulin"] = -999
    for site, frame in clinics.items():
        frame.to_csv(tmp_path / f"{site}-2.csv", index=False)
        (tmp_path / f"{site}-2.csv").replace(tmp_path / f"{site}.csv")
    command("fit", *(f"{site}.csv" for site in clinics), *flags.split(), "--out", "command")

    result = fedheat.fit(clinics, **options)
    assert result.precision["york"].equals(matrix(tmp_path / "command/precision/york.csv"))
    assert result.common.equals(matrix(tmp_path / "command/common.csv"))

    result.save(tmp_path / "python")
    for file in (tmp_path / "command").glob("*.csv"):
        assert file.read_bytes() == (tmp_path / "python" / file.name).read_bytes(), file.name


def test_one_frame_is_split_by_a_column_or_by_its_index(clinics):
    expected = fedheat.fit(dict(sorted(clinics.items())), adjust="batch").precision["hull"]
    stacked = pd.concat(clinics, names=["hospital", None])
    for frame in [stacked, stacked.reset_index("hospital").astype({"batch": "category"})]:
        assert (
            fedheat.fit(frame, group_by="hospital", adjust="batch")
            .precision["hull"]
            .equals(expected)
        )


def test_arrays_and_nullable_columns_give_the_same_numbers(clinics):
    numbers = {site: frame.drop(columns="batch") for site, frame in clinics.items()}
    arrays = fedheat.fit({site: frame.to_numpy() for site, frame in numbers.items()})
    nullable = fedheat.fit({site: frame.convert_dtypes() for site, frame in numbers.items()})

    assert list(arrays.common.columns[:2]) == ["v1", "v2"]
    assert np.array_equal(arrays.precision["leeds"], nullable.precision["leeds"])


def test_the_result_shows_the_one_difference(clinics):
    result = fedheat.fit(clinics, adjust=["batch"])
    differing = result.discoveries.query("differs")
    assert differing[["from", "to"]].values.tolist() == [["insulin", "glucose"]]
    assert list(result.sites["site"]) == list(result.precision) == list(clinics)
    assert (
        result.traffic["bytes"].sum() == result.summary["bytes_up"] + result.summary["bytes_down"]
    )

    graph = result.to_networkx("hull")
    assert len(graph) == 8 and abs(graph["insulin"]["glucose"]["weight"]) < 0.15
    assert 0.5 < result.partial_correlation["york"].loc["systolic", "diastolic"] < 0.7
    assert "<script" not in result._repr_html_() and "1 edge differs" in repr(result)


def test_odd_names_come_back_as_they_were(clinics):
    names = {"waist": "=1+1", "insulin": "NA", "glucose": "007", "hdl": 'a,"b"'}
    result = fedheat.fit({f"-{site}": it.rename(columns=names) for site, it in clinics.items()})
    assert set(names.values()) <= set(result.variables["variable"])
    assert "-hull" in result.edges.columns and "-hull" in set(result.sites["site"])


def test_warnings_are_pythons_and_name_keywords(clinics):
    clinics["york"]["waist"] = np.exp(clinics["york"]["waist"] / 5)
    with pytest.warns(fedheat.FedheatWarning) as caught:
        fedheat.fit(clinics)

    said = [warning.message for warning in caught]
    assert any("`adjust` batch" in str(it) for it in said) and "--" not in str(said)
    assert any(
        (it.concern, it.sites, it.columns) == ("HeavyTails", ["york"], ["waist"]) for it in said
    )
    assert caught[0].filename == __file__


def test_errors_are_typed_and_name_their_cause(clinics, tmp_path):
    with pytest.raises(TypeError, match="did you mean `folds`"):
        fedheat.fit(clinics, fold=5)
    for options in [{"fdr": 5}, {"threshold": "firm"}, {"folds": "ten"}, {"c1": float("nan")}]:
        with pytest.raises(fedheat.SettingsError, match=f"`{next(iter(options))}`"):
            fedheat.fit(clinics, **options)
    with pytest.raises(fedheat.RunError, match="budget"):
        fedheat.fit(clinics, byte_budget=400)

    (tmp_path / "edges.csv").write_text("mine")
    with pytest.raises(fedheat.OutputError, match="in the way"):
        fedheat.fit(clinics).save(tmp_path)

    clinics["hull"]["hdl"] = 1.5
    with pytest.raises(fedheat.DataError) as caught:
        fedheat.fit(clinics)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.sites, error.columns) == (["hull"], ["hdl"])


def test_a_private_fit_is_paid_for_once_with_a_ledger(tmp_path):
    random = np.random.default_rng(1)
    sites = {site: random.normal(size=(4000, 3)) for site in "ab"}
    bounds = {f"v{place}": (-4, 4) for place in (1, 2, 3)}
    options = {"epsilon": 1, "bounds": bounds, "privacy_ledger": tmp_path / "ledger"}

    first, second = (fedheat.fit(sites, **options) for _ in range(2))
    assert first.common.equals(second.common) and "1 release" in second.notes[0]
    assert (first.sites["effective_rows"] < 4000).all()

    spent = (tmp_path / "ledger").read_text()
    with pytest.raises(fedheat.DataError, match="past `max_epsilon` 1.2"):
        fedheat.fit({"new": sites["a"] / 2, **sites}, **options, delta=1e-7, max_epsilon=1.2)
    assert (tmp_path / "ledger").read_text() == spent


def test_every_option_of_the_command_is_a_keyword_or_concerns_files():
    page = (Path(__file__).parents[2] / "docs/options.md").read_text()
    sections = [it for it in page.split("\n## ") if re.match(r".*(fit`|Every)", it)]
    flags = {flag.replace("-", "_") for flag in re.findall(r"\| `--([\w-]+)", "".join(sections))}

    of_files = {"out", "by_sheet", "sheet", "header_line", "no_header", "delimiter", "charset"}
    assert flags - of_files - {"transpose", "matrices"} == set(fedheat.Options.__annotations__)


def test_the_readmes_example_runs(tmp_path, monkeypatch):
    readme = (Path(__file__).parents[1] / "README.md").read_text()
    monkeypatch.chdir(tmp_path)
    exec(readme.split("```python")[1].split("```")[0], {})
    assert (tmp_path / "results/report.html").exists()


def test_names_may_be_listed_as_the_commands_advice_lists_them(clinics):
    assert list(fedheat.fit(clinics, columns="hdl,waist", byte_budget=1e5).common) == [
        "waist",
        "hdl",
    ]
    renamed = {site: frame.rename(columns={"hdl": "hdl, mM"}) for site, frame in clinics.items()}
    assert len(fedheat.fit(renamed, drop="hdl, mM").common) == 7
