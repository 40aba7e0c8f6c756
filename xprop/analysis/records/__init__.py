"""The records themselves, and records derived from them."""
