"""Readers of CSV files: named columns of numbers, and values by frequency."""
