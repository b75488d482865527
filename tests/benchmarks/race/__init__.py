"""The race against other solvers. Start it with tests/benchmarks/race.sh."""
