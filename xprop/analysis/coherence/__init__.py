"""The coherence of two series."""
