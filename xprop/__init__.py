"""Test ocean currents for propriety, frequency by frequency."""
