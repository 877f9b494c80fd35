"""Text, tables, TOML, numbers and units as people type and read them. It knows no bench."""
