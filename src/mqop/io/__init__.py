"""Meshes, tables, case files and results."""
