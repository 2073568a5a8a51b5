"""Designs and estimators: arrays in, tables out. Nothing here knows of differential equations."""
