"""What the tests share. Each test runs in an empty folder of its own."""

import contextlib
import io
import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import epigsa
from epigsa.cli import main

ROOT = Path(__file__).parent.parent
# From SymPy and SciPy at rtol 1e-12. A claim is [printed, computed, verdict].
REFERENCE = json.loads((ROOT / "tests" / "reference.json").read_text(encoding="utf-8"))
COMMAND = [sys.executable, "-m", "epigsa"]

SIR = "dS/dt = -beta*S*I/N; dI/dt = beta*S*I/N - gamma*I; dR/dt = gamma*I; N = S + I + R"
BACKWARD = (
    "dS/dt = mu - beta*S*I - (mu + phi)*S + gamma*I + theta*V; dI/dt = beta*S*I + sigma*beta*V*I - (mu + "
    "gamma)*I;"
    "dV/dt = phi*S - sigma*beta*V*I - (mu + theta)*V"
)


def write_model(equations, initial, ranges=None, *, end=10, outputs=None, infected=None, extra="", time="", name="m"):
    """`equations` are parted by ';'. A range is a value, (low, high) or (baseline, low, high)."""
    rows = ["name,baseline,low,high"]
    for parameter, value in (ranges or {}).items():
        cells = (value, "", "") if not isinstance(value, tuple) else ("", *value) if len(value) == 2 else value
        rows.append(",".join(map(str, (parameter, *cells))))
    Path(f"{name}.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    lines = [f'ranges = "{name}.csv"', f"time = {{ end = {end}{time and ', ' + time} }}", "equations = '''"]
    lines += [
        *map(str.strip, equations.split(";")),
        "'''",
        "[initial]",
        *(f"{k} = {json.dumps(v)}" for k, v in initial.items()),
    ]
    if outputs:
        lines += ["[outputs]", *(f'{k} = "{v}"' for k, v in outputs.items())]
    if infected:
        lines += ["[infection]", f"infected = {json.dumps(infected)}"]
    Path(f"{name}.toml").write_text("\n".join([*lines, extra]) + "\n", encoding="utf-8")
    return f"{name}.toml"


def load(*arguments, **options):
    return epigsa.load(write_model(*arguments, **options))


def formulas(ranges, extra="", **outputs):
    """A model whose outputs are formulas of the parameters."""
    return load(f"dx/dt = -x + 0*({' + '.join(ranges)})", {"x": 1}, ranges, outputs=outputs, extra=extra)


def by(table, column, key="parameter", **wanted):
    for name, value in wanted.items():
        table = table[table[name] == value]
    return dict(zip(table[key], table[column], strict=True))


def cli(*arguments):
    """The command line, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["epigsa", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            return SimpleNamespace(code=stop.code, out=out.getvalue(), err=err.getvalue())
    raise AssertionError("main() must exit")


def shell(*arguments, **options):
    return subprocess.run(
        list(map(str, arguments)), capture_output=True, encoding="utf-8", errors="replace", timeout=280, **options
    )


def table_bytes(folder):
    files = [*Path(folder).glob("tables/*.csv"), *Path(folder).glob("samples.csv")]
    assert files
    return {path.name: path.read_bytes() for path in files}
