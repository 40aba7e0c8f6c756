"""Tests of samples that should be independent."""
