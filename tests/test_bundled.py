"""The six bundled models against values from outside epigsa."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import epigsa
from epigsa.model import functions as fn
from support import REFERENCE, by

each_model = pytest.mark.parametrize("name", REFERENCE)


@each_model
def test_outputs_indices_equilibria_and_claims(name):
    study, truth = epigsa.run(name, only="forward,dynamics,audit"), REFERENCE[name]
    assert by(study.baseline, "value", "output") == pytest.approx(truth["baseline"], rel=1e-5)
    for output, indices in truth["forward_index"].items():
        assert by(study.forward_index, "index", output=output) == pytest.approx(indices, abs=1e-4)
    for scenario, expected in truth["scenarios"].items():
        rows = study.equilibria[study.equilibria["scenario"] == scenario]
        assert set(rows["kind"]) == expected.keys() - {"reproduction_number"}
        for kind, own in rows.groupby("kind"):
            growth = expected[kind]["largest_real_eigenvalue"]
            assert by(own, "value", "state") == pytest.approx(expected[kind]["state"], rel=1e-6)
            assert own["largest_real_eigenvalue"].iloc[0] == pytest.approx(growth, abs=1e-7)
            assert own["reproduction_number"].iloc[0] == pytest.approx(expected["reproduction_number"], rel=1e-6)
            assert own["stability"].iloc[0] == ("unstable" if growth > 0 else "stable")
            assert own["note"].str.contains("conserved").all() == (growth == 0)
    if truth["claims"]:
        printed, computed, verdicts = zip(*truth["claims"], strict=True)
        assert tuple(study.audit["verdict"]) == verdicts
        assert tuple(study.audit["printed"]) == pytest.approx(printed, rel=1e-6)
        assert tuple(study.audit["computed"]) == pytest.approx(computed, rel=1e-6)
    assert study.warnings == []


def scipy_outputs(system, values):
    """Peaks by a search of SciPy's dense output, and integrals as extra states."""
    states, count = system.state_symbols, len(system.states)
    rates = [rate.subs(values) for rate in system.rates]
    measures = {name: m for name, m in system.outputs.items() if isinstance(m, fn.RunMeasure)}
    totals = [m for m in measures.values() if isinstance(m, fn.Total)]
    slope = sp.lambdify([states], [*rates, *(m.args[0].subs(values) for m in totals)])
    peaked = next(states.index(m.args[0]) for m in measures.values() if isinstance(m, fn.Peak))
    start, times = [*map(float, system.initial), *[0.0] * len(totals)], np.linspace(0, system.time.end, 101)
    run = solve_ivp(lambda t, y: slope(y[:count]), times[[0, -1]], start, "LSODA", times, True, rtol=1e-12, atol=1e-16)
    near = run.sol.ts
    for _ in range(5):
        top = run.sol(near)[peaked].argmax()
        height, time = run.sol(near[top])[peaked], near[top]
        near = np.linspace(near[max(top - 1, 0)], near[min(top + 1, len(near) - 1)], 21)
    read = {
        fn.Peak: lambda m: height,
        fn.PeakTime: lambda m: time,
        fn.Total: lambda m: run.y[count + totals.index(m), -1],
        fn.Final: lambda m: run.y[states.index(m.args[0]), -1],
    }
    return {name: read[type(m)](m) for name, m in measures.items()}, run.y[:count].T


@each_model
def test_runs_across_the_ranges_match_scipy(name):
    model = epigsa.load(name)
    draws = model.sample(12, seed=1)
    runs = model.simulate(draws)
    for k, draw in draws.iterrows():
        outputs, states = scipy_outputs(
            model._system, {fn.symbol(p): v for p, v in (model.baseline | dict(draw)).items()}
        )
        assert dict(runs.outputs.loc[k, list(outputs)]) == pytest.approx(outputs, rel=1e-4)
        assert (np.abs(runs.states[k] - states) <= 2e-5 * states.max(axis=0)).all()


def test_global_indices_of_pal():
    study = epigsa.run("pal", only="prcc,sobol", sobol_samples=4096)
    names = ["Lambda", "beta", "gamma", "delta", "mu"]
    prcc, total = by(study.prcc, "prcc", output="R0"), by(study.sobol, "total", output="log(R0)")
    assert [prcc[n] for n in names] == pytest.approx([0.807, 0.826, -0.541, -0.366, -0.928], abs=0.02)
    assert [total[n] for n in names] == pytest.approx([0.1545, 0.1815, 0.0418, 0.0170, 0.6106], abs=0.01)
    assert total["xi"] == total["alpha"] == 0
    assert "not converged" in by(study.sobol, "note", output="R0")["mu"]
    assert any("long tail" in warning for warning in study.warnings)
    assert by(study.uncertainty, "median", "output")["R0"] == pytest.approx(23.6, rel=0.05)
    assert by(study.uncertainty, "p_above_1", "output")["R0"] == (study.samples["R0"] > 1).mean()
    assert by(study.ranking, "prcc_rank", output="R0")["mu"] == 1


def test_control_of_pal():
    study = epigsa.run("pal", only="control", samples=200)
    costs = {
        "none": 9206.6,
        "prevention_and_treatment": 2656.9,
        "vaccination": 5657.7,
        "awareness": 2831.2,
        "vaccination_and_awareness": 2752.1,
    }
    assert list(study.control["strategy"]) == list(costs)
    assert by(study.control, "cost", "strategy") == pytest.approx(costs, rel=1e-3)
    assert study.control["converged"].all()
    assert study.control_uncertainty["p_cheapest"].sum() == pytest.approx(1)
    assert not {"xi", "alpha_prime"} & set(study.control_prcc["parameter"])
