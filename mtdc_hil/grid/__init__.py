"""The electrical bench, as frozen values in SI units."""
