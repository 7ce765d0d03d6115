"""List the packages, so that a new model's folder installs without being named anywhere."""

from setuptools import find_packages, setup

LAYERS = ["models", "stats", "ensemble", "dashboards"]
found = find_packages(include=[*LAYERS, *(f"{layer}.*" for layer in LAYERS)])
setup(packages=[f"conurb.{package}" for package in found])
