"""Joint sample paths, and what only they can give: portfolios, energy and ramps."""
