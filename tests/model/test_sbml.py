from pathlib import Path

import libsbml
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epigsa
from support import cli


class Sbml:
    def __init__(self, level=3):
        self.document = libsbml.SBMLDocument(level, 1 if level == 3 else 4)
        self.model, self.level = self.document.createModel(), level
        self.add("Compartment", Id="V", Size=2.0, Constant=True)

    def add(self, kind, parent=None, **attributes):
        element = getattr(parent or self.model, f"create{kind}")()
        for name, value in attributes.items():
            getattr(element, f"set{name}")(libsbml.parseL3Formula(value) if name == "Math" else value)
        return element

    def species(self, name, **attributes):
        usual = {"Compartment": "V", "HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        self.add("Species", Id=name, **(usual | attributes))

    def parameter(self, name, value, constant=True):
        self.add("Parameter", Id=name, Value=value, Constant=constant)

    def reaction(self, name, taken, made, law, **local):
        reaction = self.add("Reaction", Id=name, Reversible=False, Fast=False)
        for kind, parts in (("Reactant", taken), ("Product", made)):
            for species, count in parts.items():
                self.add(kind, reaction, Species=species, Stoichiometry=count, Constant=True)
        kinetics = self.add("KineticLaw", reaction, Math=law)
        for parameter, value in local.items():
            self.add("LocalParameter" if self.level == 3 else "Parameter", kinetics, Id=parameter, Value=value)

    def event(self, name, trigger, **assignments):
        event = self.add("Event", Id=name, UseValuesFromTriggerTime=True)
        self.add("Trigger", event, Math=trigger, InitialValue=True, Persistent=True)
        for target, formula in assignments.items():
            self.add("EventAssignment", event, Variable=target, Math=formula)
        return event

    def imported(self):
        libsbml.writeSBMLToFile(self.document, "s.xml")
        return cli("import", "s.xml", "--end", 5)


@pytest.mark.parametrize("level", [2, 3])
def test_every_supported_construct(level):
    s = Sbml(level)
    s.add("Compartment", Id="W", Size=0.5, Constant=False)
    s.add("RateRule", Variable="W", Math="0.1")
    s.species("A", InitialAmount=8.0)
    s.species("B", InitialConcentration=1.5, HasOnlySubstanceUnits=True)
    s.species("C", Compartment="W", InitialConcentration=9.0)
    s.species("D", InitialConcentration=0.7, BoundaryCondition=True)
    s.parameter("k", 0.3, False)
    s.parameter("t", 3.0)
    s.parameter("total", 0.0, False)
    s.add("FunctionDefinition", Id="saturate", Math="lambda(x, k, x/(k + x))")
    s.add("AssignmentRule", Variable="total", Math="A + B")
    s.add("InitialAssignment", Symbol="C", Math="total/7")
    s.reaction("r1", {"A": 2.0}, {"B": 1.0}, "V*k*saturate(A - 1, 2)")
    s.reaction("r2", {"B": 1.0, "D": 1.0}, {"C": 3.0}, "k*B*D*piecewise(1, time < 1 || time > 4, log10(1000))", k=0.2)
    s.event("late", "time >= t", k="2*k")
    s.event("early", "1.5 < time", k="0.1")
    s.event("never", "time >= 0", k="99")
    assert s.imported().code == 0

    def rates(t, y):
        a, b, _ = y
        r1 = 2 * (0.3 if t < 1.5 else 0.1 if t < 3 else 0.2) * (a - 1) / (1 + a)
        r2 = 0.2 * b * 0.7 * (3 if 1 <= t <= 4 else 1)
        return [-2 * r1 / 2, r1 - r2, 3 * r2]

    model = epigsa.load("s.toml")
    runs = model.simulate()
    truth = solve_ivp(rates, (0, 5), [4, 3, 0.5], t_eval=runs.times, rtol=1e-11, atol=1e-12).y
    assert (
        pytest.approx(truth, rel=2e-5) == runs.states[0][:, [model.states.index(n) for n in ("A", "B", "C_amount")]].T
    )
    assert np.ptp(model.sample(500)["k_r2"]) == pytest.approx(0.1, rel=0.01)
    assert "assumed" in Path("s.csv").read_text(encoding="utf-8")
    assert "exists already" in s.imported().err


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda s: s.add("AlgebraicRule", Math="k - 1"), "algebraic rule"),
        (lambda s: s.add("Constraint", Math="A > 0"), "constraint"),
        (lambda s: s.model.getReaction(0).setFast(True), "fast reaction"),
        (lambda s: s.event("dose", "time > 1", A="5"), "sets the species"),
        (lambda s: s.event("alarm", "A > 1", k="5"), "trigger"),
        (lambda s: s.event("copy", "time > 1", k="A"), "changing value of 'A'"),
        (lambda s: s.add("Delay", s.event("lag", "time > 1", k="5"), Math="2"), "delay of the event"),
        (lambda s: s.add("AssignmentRule", Variable="k", Math="delay(A, 1)"), "'delay'"),
        (lambda s: s.add("AssignmentRule", Variable="k", Math="floor(time)"), "'floor'"),
    ],
)
def test_the_rest_is_refused_by_name(change, name):
    s = Sbml()
    s.species("A", InitialAmount=8.0)
    s.parameter("k", 0.3, False)
    s.reaction("r", {"A": 1.0}, {}, "k*A")
    change(s)
    result = s.imported()
    assert (result.code, name in result.err, Path("s.toml").exists()) == (2, True, False)


@pytest.mark.parametrize(
    "text", ["", "not xml", "<a/>", "<a>" * 5000, '<!DOCTYPE a [<!ENTITY b "c">]><a/>'], ids=lambda text: text[:9]
)
def test_files_that_are_not_sbml(text):
    Path("s.xml").write_text(text, encoding="utf-8")
    assert cli("import", "s.xml").code == 2
