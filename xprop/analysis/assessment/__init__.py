"""All the analyses of one mooring, composed."""
