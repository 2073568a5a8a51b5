"""Code generation, solvers and the parallel ensemble."""
