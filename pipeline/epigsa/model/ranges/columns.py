"""The usual names of a ranges table's columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

NUMERIC = ("baseline", "low", "high", "range", "mean", "sd")
FREE_TEXT = ("description", "source", "unit", "")

# Within a role, an earlier word has the better claim to it.
_WORDS = {
    "name": """symbol symbols notation parameterid id name names parameter parameters param params par parametername
        variable factor""",
    "baseline": """baseline base value values nominal mid basevalue baselinevalue nominalvalue basecase default mode
        median midpoint central best mostlikely pointestimate estimate estimatedvalue parametervalue defaultvalue""",
    "low": "low lower min minimum lb lo lowerbound lowerlimit lowbound minvalue minimumvalue lowvalue lowervalue",
    "high": "high upper max maximum ub hi upperbound upperlimit highbound maxvalue maximumvalue highvalue uppervalue",
    "range": "range ranges interval bounds limits minmax",
    "distribution": "distribution distributions dist dists distr pdf prior distributiontype",
    "mean": "mean average",
    "sd": "sd std stdev stddev standarddeviation",
    "group": "group groups",
    "unit": "unit units",
    "description": "description descriptions desc meaning definition interpretation",
    "source": "source sources reference references ref citation",
}
WORDS = {word: role for role, words in _WORDS.items() for word in words.split()}
# These name a distribution's arguments without saying which.
UNSTATED = re.compile(r"(p|par|param|parameter|arg|shape)[12]|shape|scale|rate|loc")


def word(title: str) -> str:
    """A title without its case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[].*|\\text\w+", "", title.lower()))


def roles(titles: Sequence[str]) -> list[str]:
    """Each column's role, empty if unknown. An untitled first column holds the names, if no other does."""
    found = [WORDS.get(word(title), "") if len(title) < 80 else "" for title in titles]
    if "name" not in found and any(found):
        before = next(k for k, role in enumerate(found) if role)
        untitled = [k for k in range(before) if word(titles[k]) in ("", "unnamed0", "index")]
        if untitled:
            found[untitled[-1]] = "name"
    return found


def is_header(titles: Sequence[str]) -> bool:
    found = roles(titles)
    return "name" in found and any(role in NUMERIC for role in found)
