"""The choice of a method, and what is built on solves: sweeps, modes and derived quantities."""
