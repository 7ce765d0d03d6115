"""How much is built."""

from .definition import Measurement, Subject


def area(subject: Subject) -> Measurement:
    return Measurement({"area": len(subject.pattern)})
