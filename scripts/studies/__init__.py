"""The papers' experiments and the benchmarks of quality."""
