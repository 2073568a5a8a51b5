"""Tables as CSV: UTF-8, full precision, empty where undefined, and safe to open in a spreadsheet."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import pandas as pd

# A spreadsheet computes a cell that starts so. An apostrophe keeps it text, and is dropped on reading.
_ACTIVE = re.compile(r"(?!-[\d.]+$)'*[\s]*[=+\-@]|'*[\t\r]")


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    """What reading needs to know to give the same table back."""
    return {
        str(name): str(column.dtype) if pd.api.types.is_numeric_dtype(column) else "text"
        for name, column in table.items()
    }


def write_csv(table: pd.DataFrame, path: Path | BinaryIO) -> None:
    safe = table.copy(deep=False)
    for name, kind in column_kinds(table).items():
        active = [text for text in table[name].unique() if _ACTIVE.match(str(text))] if kind == "text" else []
        if active:
            safe[name] = table[name].replace({text: f"'{text}" for text in active})
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def read_csv(path: Path, kinds: Mapping[str, str]) -> pd.DataFrame:
    texts = [name for name, kind in kinds.items() if kind == "text"]
    table = pd.read_csv(
        path,
        encoding="utf-8",
        dtype={name: str if kind == "text" else kind for name, kind in kinds.items()},
        keep_default_na=False,
        na_values={name: [""] for name in kinds if name not in texts},
        float_precision="round_trip",
        skip_blank_lines=False,
    )
    for name in texts:
        guarded = [text for text in table[name].unique() if text.startswith("'") and _ACTIVE.match(text[1:])]
        if guarded:
            table[name] = table[name].replace({text: text[1:] for text in guarded})
    return table[list(kinds)]
