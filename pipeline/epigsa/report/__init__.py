"""Tables, figures and documents. This package reads results, and computes none."""
