"""R0, equilibria, thresholds, bifurcation, optimal control and the audit of claims."""
