"""The regularized solvers, each in a file under its own name, and the steps that they share."""
