"""Wang-Mendel fuzzy rules."""
