import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import epigsa
from support import by, formulas, load, write_model

UNIT = dict.fromkeys("abc", (0, 1))


def test_the_hypercube_is_stratified_and_seeded():
    model = formulas(UNIT, y="a")
    draws = model.sample(500, seed=0)
    assert (np.sort(np.floor(draws * 500), axis=0) == np.arange(500)[:, None]).all()
    assert draws.equals(model.sample(500, seed=0)) and not draws.equals(model.sample(500, seed=1))


def test_correlations_are_met_with_the_marginals_still_stratified():
    draws = formulas(UNIT, '[correlations]\n"a, b" = 0.7\nb.c = -0.4', y="a").sample(300)
    assert stats.spearmanr(draws).statistic[np.triu_indices(3, 1)] == pytest.approx([0.7, 0, -0.4], abs=0.01)
    assert (np.sort(np.floor(draws * 300), axis=0) == np.arange(300)[:, None]).all()
    with pytest.raises(epigsa.InputError, match="cannot all hold"):
        formulas(UNIT, '[correlations]\n"a, b" = 0.9\n"b, c" = 0.9\n"a, c" = -0.9', y="a")


@pytest.mark.parametrize("idle", ["", "d"])
def test_shapley_effects_stand_in_for_sobol_indices(idle):
    path = write_model(
        "dx/dt = -x",
        {"x": 1},
        outputs={"y": "a + b + c" + " + 0*d" * bool(idle)},
        extra=f'[correlations]\n"b, c" = {6 / np.pi * np.arcsin(0.45)}',
    )
    Path("m.csv").write_text(
        "name,distribution,mean,sd\na,normal,0,1\nb,normal,0,1\nc,normal,0,2\n" + "d,normal,0,1\n" * bool(idle),
        encoding="utf-8",
    )
    study = epigsa.run(path, only="sobol")
    assert by(study.shapley, "shapley") == pytest.approx(
        {"a": 0.1042, "b": 0.4182, "c": 0.4776} | dict.fromkeys(idle, 0), abs=0.01
    )
    assert "sobol" not in study.tables and "correlated" in study.warnings[0]


def circle():
    return load(
        "dy/dt = v; dv/dt = -y; dw/dt = -w",
        {"y": "a", "v": "b", "w": 1},
        dict.fromkeys("ab", (1, 2)),
        end=2 * np.pi,
        time="points = 41",
    )


def test_indices_over_time():
    study = epigsa.run(circle(), only="prcc,sobol", samples=1000, sobol_samples=2048)
    rows = study.sobol_time.query("state == 'y' and parameter == 'a'")
    assert list(rows["first"]) == pytest.approx(list(np.cos(rows["time"]) ** 2), abs=0.005)
    assert by(study.sobol_trajectory, "total", state="y")["a"] == pytest.approx(21 / 41, abs=0.005)
    rows = study.prcc_time.query("state == 'y' and parameter == 'a'")
    clear = np.abs(np.cos(rows["time"])) > 0.1
    assert (np.sign(rows["prcc"]) == np.sign(np.cos(rows["time"])))[clear].all()
    # w is the same in every run, but for the solver's error.
    assert study.sobol_time.query("state == 'w'")["total"].isna().all()
    assert study.prcc_time.query("state == 'w'")["prcc"].isna().all()
    assert study.prcc.query("output == 'final_w'")["prcc"].isna().all()


def test_memory_does_not_grow_with_the_sobol_sample():
    model, peaks = circle(), []
    for size in (64, 2**15, 2**17):
        tracemalloc.start()
        epigsa.run(model, only="sobol", sobol_samples=size, jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_methods_on_request():
    study = epigsa.run(formulas(UNIT, y="2*a - b", flat="1"), only="morris,efast,pawn,delta", samples=1500)
    assert by(study.morris, "mu", output="y") == pytest.approx({"a": 2, "b": -1, "c": 0})
    assert by(study.efast, "first", output="y") == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.01)
    for name in ("pawn", "delta"):
        index = by(study.tables[name], name, output="y")
        assert index["a"] > index["b"] > 1.5 * max(index["c"], index["dummy"])
    for name in ("morris", "efast", "pawn", "delta"):
        assert study.tables[name].query("output == 'flat'")["rank"].isna().all()


def test_filtering_against_scipy():
    study = epigsa.run(formulas(UNIT, R0="1.5*a + 0.2*b"), only="prcc", samples=800)
    above = study.samples["R0"] > 1
    truth = {name: stats.ks_2samp(study.samples[name][above], study.samples[name][~above]).statistic for name in "abc"}
    assert by(study.filtering, "statistic") == pytest.approx(truth)
    assert by(study.filtering, "rank")["a"] == 1


def test_failures_are_counted_and_explained():
    model = load("dy/dt = k*y^2", {"y": 1}, {"k": (0.1, 1.1), "a": (1, 2)}, end=1, outputs={"z": "a/final(y)"})
    study = epigsa.run(model, only="prcc,sobol", samples=1000, sobol_samples=512)
    assert list(study.uncertainty["failed"]) == [100]
    assert "100 of 1,000 runs" in study.warnings[0] and "high k (1" in study.warnings[0]
    assert study.prcc["note"].str.contains("dropped").all() and study.sobol["note"].str.contains("dropped").all()
