import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import epigsa
from support import by


def draws(count, seed=0, names="abc"):
    return pd.DataFrame(np.random.default_rng(seed).random((count, len(names))), columns=list(names))


def by_regression(x, y, name):
    ranks = np.column_stack([stats.rankdata(x[name]), stats.rankdata(y)])
    others = np.column_stack([np.ones(len(x)), stats.rankdata(x.drop(columns=name), axis=0)])
    return np.corrcoef((ranks - others @ np.linalg.lstsq(others, ranks)[0]).T)[0, 1]


@settings(max_examples=40)
@given(st.integers(20, 300), st.integers(0, 1000), st.sampled_from([1, 8]))
def test_against_a_regression_for_each_parameter(count, seed, digits):
    x = draws(count, seed).round(digits)
    y = (x["a"] - np.exp(x["b"]) + np.random.default_rng(seed + 1).normal(0, 0.4, count)).round(digits)
    table = epigsa.prcc(x, y).set_index("parameter").loc[list("abc")]
    r = np.array([by_regression(x, y, name) for name in "abc"])
    p = 2 * stats.t.sf(np.abs(r) * np.sqrt((count - 4) / (1 - r**2)), count - 4)
    holm = [min(1, max(q * (3 - k) for k, q in enumerate(np.sort(p)) if q <= own)) for own in p]
    assert list(table["prcc"]) == pytest.approx(r, abs=1e-10)
    assert [*table["p_value"], *table["p_adjusted"]] == pytest.approx([*p, *holm], rel=1e-6)
    assert ((table["low"] < r) & (r < table["high"])).all()


def test_intervals_cover_the_truth():
    def linear(x):
        return x["a"] + 2 * x["b"] + 3 * x["c"]

    large = draws(400_000, 999)
    truth = by(epigsa.prcc(large, linear(large)), "prcc")
    tables = pd.concat([epigsa.prcc(x := draws(300, seed), linear(x), seed=seed) for seed in range(200)])
    covered = (tables["low"] <= tables["parameter"].map(truth)) & (tables["parameter"].map(truth) <= tables["high"])
    assert covered.groupby(tables["parameter"]).mean().min() >= 0.9


def test_exact_constant_and_bent_outputs():
    x = draws(1000)
    outputs = {
        "cube": x["a"] ** 3,
        "minus": -x["a"],
        "flat": 2.0,
        "rounding": (x["a"] + 1e3) - x["a"],
        "cancelled": (x["a"] + 0.3) - x["a"] - 0.3,
    }
    table = epigsa.prcc(
        x,
        pd.DataFrame(
            outputs | {"bent": (x["a"] - 0.5) ** 2 + 0.1 * x["b"], "offset": 1e6 + x.sum(axis=1), "sum": x.sum(axis=1)}
        ),
    )
    assert by(table, "prcc", output="cube") == {"a": 1, "b": 0, "c": 0, "dummy": 0}
    assert by(table, "prcc", output="minus")["a"] == -1
    undefined = table[table["output"].isin(["flat", "rounding", "cancelled"])]
    assert undefined[["prcc", "rank"]].isna().all().all() and undefined["note"].str.contains("constant").all()
    assert table[table["note"].str.contains("not monotonic")][["output", "parameter"]].values.tolist() == [
        ["bent", "a"]
    ]
    assert by(table, "prcc", output="offset") == pytest.approx(by(table, "prcc", output="sum"), abs=1e-14)
    assert all(by(table, "tied_with", output="sum")[name] for name in "abc")


def test_noise_alone_is_rarely_called_bent():
    x = draws(500, names="abcdefghij")
    noise = np.random.default_rng(1).normal(size=(500, 200))
    assert epigsa.prcc(x, noise)["note"].str.contains("not monotonic").mean() < 0.002


def test_the_dummy_changes_nothing():
    x = draws(50)
    y = x["a"] + x["b"] ** 2 + np.sin(40 * x["c"])
    first, second = (by(epigsa.prcc(x, y, seed=seed), "prcc") for seed in (0, 1))
    assert first.pop("dummy") != second.pop("dummy")
    assert first == second


def test_failed_runs_are_dropped_with_a_note_up_to_a_limit():
    x = draws(400)
    y = x["a"] + x["b"] ** 2 + 0.3 * x["c"]
    table = epigsa.prcc(x, pd.DataFrame({"few": y.where(x["a"] < 0.9), "many": y.where(x["a"] < 0.5, np.inf)}))
    assert by(table, "prcc", output="few")["b"] == pytest.approx(by_regression(x[x["a"] < 0.9], y[x["a"] < 0.9], "b"))
    assert f"{(x['a'] >= 0.9).sum()} of 400" in by(table, "note", output="few")["b"]
    assert table[table["output"] == "many"]["prcc"].isna().all()


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (draws(5), np.arange(5), "too few"),
        (draws(50), np.arange(49), "49 rows"),
        (draws(50).assign(c=lambda x: x["a"] ** 2), np.arange(50), "a, c determine one another"),
        (draws(50), draws(50)["a"][::-1], "different order"),
        (draws(50).assign(status="ok"), np.arange(50), "not a table of numbers"),
    ],
)
def test_refusals(x, y, message):
    with pytest.raises(epigsa.InputError, match=message):
        epigsa.prcc(x, y)
