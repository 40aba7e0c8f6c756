"""Variance ellipses in bands of frequency."""
