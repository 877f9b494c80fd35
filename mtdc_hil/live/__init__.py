"""Whatever watches a run. None of it may delay a cycle."""
