"""The parts of `screen`: which measurements can be true, and how each station is."""
