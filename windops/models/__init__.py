"""Forecasters, their inputs, the blend and calibration.

`protocol.py` says what a forecaster is, and `registry.py` names them all. `issuing.py` turns a trained
`site_model.py` into a forecast. The default model is in `blend`, and its members are in `forecasters`.
"""
