"""The runs, the model and the report of tests/benchmarks/strong_scaling.py."""
