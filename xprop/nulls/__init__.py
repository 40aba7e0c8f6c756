"""Distributions of the statistics."""
