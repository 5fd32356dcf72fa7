"""Sample paths of a forecast, and the results that need them: portfolios, energy, ramps and storms.

Start at `paths.py`, which draws the paths. `dependence.py` estimates the correlations that they keep, with
`in_time.py` from hour to hour and `between_sites.py` from site to site. `portfolio.py` and `cuts.py` add up
sites, `energy.py` adds up hours, and `ramp_probability.py` counts the paths that have a ramp.
"""
