"""The stages of a study. Each has a `run(context)` that adds its tables, notes and formulas."""
