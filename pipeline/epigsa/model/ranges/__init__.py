"""Tables of ranges in, parameters out."""

from __future__ import annotations

import csv
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from epigsa.errors import Place, Problems
from epigsa.model.parameter import Parameter
from epigsa.model.ranges.rows import Row, parameters_from
from epigsa.model.text import decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

Ranges: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]"


def collect_parameters(ranges: Ranges, spread: float | None, problems: Problems) -> list[Parameter]:
    reader = csv.DictReader(decode(read_bytes(Path(ranges)), str(ranges)).splitlines())
    numbers = ("baseline", "low", "high", "mean", "sd")
    rows = [
        Row(
            place=Place(str(ranges), reader.line_num),
            **{k: float(v) if k in numbers else v for k, v in cells.items() if v},
        )
        for cells in reader
    ]
    return parameters_from(rows, spread, problems)
