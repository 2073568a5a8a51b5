"""Which tables the documents show, in which section, under which headings."""

from __future__ import annotations

from collections.abc import Mapping

from epigsa.report.sheets import Interval, Layout

SECTIONS = {
    "model": "The model",
    "ranges": "Parameters and ranges",
    "r0": "The reproduction number",
    "uncertainty": "Uncertainty",
    "ranking": "The methods side by side",
    "forward": "Forward indices",
    "prcc": "Partial rank correlation",
    "sobol": "Sobol indices",
    "shapley": "Shapley effects",
    "morris": "Morris screening",
    "efast": "eFAST",
    "pawn": "PAWN",
    "delta": "Delta indices",
    "balance": "Well-posedness",
    "dynamics": "Equilibria, stability and thresholds",
    "audit": "Audit of printed claims",
    "control": "Optimal control",
}


def _ranked(section: str, caption: str, columns: Mapping[str, str | Interval], by: str = "output") -> Layout:
    return Layout(section, caption, {"Rank": "rank", "Parameter": "parameter", **columns}, by, ranked=True)


def _estimate(name: str) -> Interval:
    return Interval(name, f"{name}_low", f"{name}_high")


_VARIANCE = {"First order [95% CI]": _estimate("first"), "Total [95% CI]": _estimate("total")}
_FINDING = {"Check": "check", "Verdict": "verdict", "Rests on": "strength", "Detail": "detail"}
_PRCC: dict[str, str | Interval] = {
    "PRCC [95% CI]": Interval("prcc", "low", "high"),
    "p": "p_value",
    "p (Holm)": "p_adjusted",
}

LAYOUTS = {
    "initial": Layout("model", "Start state.", {"State": "state", "Start value": "start"}),
    "baseline": Layout(
        "model", "Outputs at the baseline.", {"Output": "output", "Value": "value", "Definition": "definition"}
    ),
    "ranges": Layout(
        "ranges",
        "Parameters, with their baselines and ranges.",
        {
            "Parameter": "name",
            "Description": "description",
            "Unit": "unit",
            "Baseline": "baseline",
            "Low": "low",
            "High": "high",
            "Distribution": "distribution",
            "2.5%": "q025",
            "97.5%": "q975",
            "Assumed": "assumed",
            "Source": "source",
        },
        ranked=True,
    ),
    "uncertainty": Layout(
        "uncertainty",
        "Outputs across the Latin hypercube.",
        {
            "Output": "output",
            "Mean": "mean",
            "SD": "sd",
            "2.5%": "q025",
            "Median": "median",
            "97.5%": "q975",
            "P(> 1)": "p_above_1",
            "Runs": "runs",
            "Failed": "failed",
        },
        ranked=True,
    ),
    "failures": Layout(
        "uncertainty",
        "What marks the runs that failed: the Kolmogorov-Smirnov distance D from the others.",
        {
            "Parameter": "parameter",
            "D": "statistic",
            "p (Holm)": "p_adjusted",
            "Median, failed": "median_failed",
            "Median, ok": "median_ok",
        },
    ),
    "filtering": _ranked(
        "uncertainty",
        "What decides whether `{}` is above its threshold: the Kolmogorov-Smirnov distance D between the "
        "runs above and below.",
        {
            "D": "statistic",
            "p (Holm)": "p_adjusted",
            "Median above": "median_above",
            "Median below": "median_below",
            "Threshold": "threshold",
        },
    ),
    "ranking": Layout(
        "ranking",
        "Ranks of the parameters for `{}`, by each method.",
        {
            "Parameter": "parameter",
            "Forward index": "forward_index",
            "Forward rank": "forward_rank",
            "PRCC [95% CI]": _estimate("prcc"),
            "PRCC rank": "prcc_rank",
            "Sobol total [95% CI]": _estimate("sobol_total"),
            "Sobol rank": "sobol_rank",
        },
        "output",
        ranked=True,
    ),
    "forward_index": _ranked("forward", "Normalized forward indices of `{}` at the baseline.", {"Index": "index"}),
    "prcc": _ranked("prcc", "Partial rank correlation coefficients of `{}`.", _PRCC),
    "sobol": _ranked("sobol", "Sobol indices of `{}`.", _VARIANCE),
    "sobol_second": Layout(
        "sobol",
        "Second-order Sobol indices of `{}`.",
        {"Rank": "rank", "Parameter": "one", "With": "other", "Second order [95% CI]": _estimate("second")},
        "output",
        ranked=True,
    ),
    "sobol_trajectory": Layout(
        "sobol",
        "Sobol indices of the whole trajectory of `{}`, each time weighted by its variance.",
        {"Rank": "rank", "Parameter": "parameter", **_VARIANCE},
        "state",
    ),
    "shapley": _ranked("shapley", "Shapley effects on `{}`.", {"Effect [95% CI]": Interval("shapley", "low", "high")}),
    "morris": _ranked(
        "morris",
        "Morris's elementary effects on `{}`.",
        {"μ* [95% CI]": Interval("mu_star", "low", "high", is_share=False), "μ": "mu", "σ": "sigma"},
    ),
    "efast": _ranked("efast", "eFAST indices of `{}`.", _VARIANCE),
    "pawn": _ranked("pawn", "PAWN indices of `{}`.", {"Median distance [95% CI]": Interval("pawn", "low", "high")}),
    "delta": _ranked(
        "delta", "Borgonovo's delta indices of `{}`.", {"Delta [95% CI]": Interval("delta", "low", "high")}
    ),
    "well_posedness": Layout("balance", "Non-negative states and bounded totals.", _FINDING),
    "flows": Layout(
        "balance", "Flows that no other equation balances.", {"States": "states", "Flow": "flow", "It": "kind"}
    ),
    "equilibria": Layout(
        "dynamics",
        "Equilibria in {}, with the largest real part of an eigenvalue.",
        {
            "Equilibrium": "kind",
            "Stability": "stability",
            "Eigenvalue": "largest_real_eigenvalue",
            "State": "state",
            "Value": "value",
        },
        "scenario",
        ranked=True,
        grouped=3,
    ),
    "routh_hurwitz": Layout(
        "dynamics",
        "Routh-Hurwitz conditions in {}: the characteristic polynomial's coefficients a and determinants H.",
        {"Equilibrium": "kind", "Condition": "condition", "Value": "value", "Holds": "holds"},
        "scenario",
        grouped=1,
    ),
    "global_stability": Layout(
        "dynamics", "Global stability in {}. A proof is for these parameter values.", _FINDING, "scenario"
    ),
    "thresholds": Layout(
        "dynamics",
        "The value of each parameter at which the reproduction number is 1, and its spread across the other ranges.",
        {
            "Parameter": "parameter",
            "Baseline": "baseline",
            "Threshold": "value",
            "In range": "in_range",
            "2.5%": "q025",
            "97.5%": "q975",
            "Share with one": "share_with_threshold",
            "Bifurcation": "direction",
            "Fold": "fold",
        },
        ranked=True,
    ),
    "audit": Layout(
        "audit",
        "What is printed, beside what the equations give.",
        {
            "Where": "where",
            "Claim": "claim",
            "Printed": "printed",
            "Computed": "computed",
            "Verdict": "verdict",
            "The equations give": "formula",
        },
    ),
    "control": Layout(
        "control",
        "The least cost found for each strategy.",
        {
            "Strategy": "strategy",
            "Controls": "controls",
            "Cost": "cost",
            "Converged": "converged",
            "Residual": "residual",
            "Method": "method",
        },
        ranked=True,
    ),
    "control_outputs": Layout(
        "control",
        "`{}` under each strategy.",
        {"Strategy": "strategy", "Value": "value", "Averted": "averted", "Share averted": "share_averted"},
        "output",
        ranked=True,
    ),
    "control_icer": Layout(
        "control",
        "Incremental cost-effectiveness for `{}`. The spending is the part of the cost that is due to the controls.",
        {
            "Strategy": "strategy",
            "Spending": "spending",
            "Averted": "averted",
            "Average ratio": "acer",
            "Incremental ratio": "icer",
            "Status": "status",
        },
        "effect",
        ranked=True,
    ),
    "control_uncertainty": Layout(
        "control",
        "What each plan averts of `{}` across the ranges.",
        {
            "Strategy": "strategy",
            "2.5%": "q025",
            "Median": "median",
            "97.5%": "q975",
            "Share cheapest": "p_cheapest",
            "Failed": "failed",
        },
        "output",
        ranked=True,
    ),
    "control_prcc": Layout(
        "control", "PRCC of the cost that {} averts.", {"Rank": "rank", "Parameter": "parameter", **_PRCC}, "strategy"
    ),
}
