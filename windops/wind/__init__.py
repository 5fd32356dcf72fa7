"""Wind physics: power curves, air density, shear and the Weibull distribution.

`turbines.py` gives the curve of a site that has no fitted one, and `comparison.py` fits and ranks curves.
`density.py`, `shear.py` and `weibull.py` are small formulas on arrays.
"""
