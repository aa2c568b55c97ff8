"""Radiative transfer, correction to surface reflectance, and turbid air in the infrared."""
