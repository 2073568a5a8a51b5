"""The control stage of `pal`."""

import epigsa
from benchmarks.timing import heading, timed

# By direct shooting on 500 intervals, from several starts.
REFERENCE = {
    "none": 9206.6,
    "prevention_and_treatment": 2656.9,
    "vaccination": 5657.7,
    "awareness": 2831.2,
    "vaccination_and_awareness": 2752.1,
}


def main() -> None:
    heading("Optimal control of pal: four strategies, 16 starts each, and each plan over 2,000 draws.")
    seconds, study = timed(lambda: epigsa.run("pal", only="control"), 2)
    gap = max(abs(row.cost / REFERENCE[row.strategy] - 1) for row in study.control.itertuples())
    print(
        f"  {seconds:.1f} s; costs within {gap:.3%} of direct shooting; largest residual "
        f"{study.control['residual'].max():.0e}"
    )
