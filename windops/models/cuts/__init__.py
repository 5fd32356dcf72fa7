"""Cuts that nobody has announced: how likely they are, how deep, and what they leave of the power forecast.

Start at `model.py`. `record.py` reads the last weeks' cuts, `network.py` corrects them by what a site's whole
history shows, and `capping.py` puts the caps on the forecast. docs/concepts/curtailment.md has the equations.
"""
