"""Speed and memory as ratios to peers in the same run, and the coverage of intervals."""
