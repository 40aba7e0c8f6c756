"""A result as bands, text or figures."""
