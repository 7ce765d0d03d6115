"""How much is built, and how far it spreads."""

from .definition import Measurement, Subject
from .geometry import radius_gyration, radius_max


def area(subject: Subject) -> Measurement:
    return Measurement({"area": len(subject.pattern)})


def radii(subject: Subject) -> Measurement:
    if not len(subject.pattern):
        return Measurement()
    return Measurement(
        {"radius_gyration": subject.shared(radius_gyration), "radius_max": subject.shared(radius_max)}
    )
