"""The mixed-integer model, the solvers that take it, and fix-and-optimise."""
