"""Spectral densities."""
