"""Canonical coherencies: the test of propriety, and the analyses built on it."""
