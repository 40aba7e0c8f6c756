"""What an instrument, or the processing after it, has done to a record."""
