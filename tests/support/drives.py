"""GPS traces along the roads of a `Town`."""

import numpy as np
from towns import METRES_PER_DEGREE


def drive(corners, every_m=30, noise_m=3, seed=0):
    corners = np.array(corners)
    gone = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum()) * METRES_PER_DEGREE
    at = np.append(np.arange(0, gone[-1], every_m), gone[-1])
    points = np.stack([np.interp(at, gone, axis) for axis in corners.T], axis=1)
    return points + np.random.default_rng(seed).normal(0, noise_m / METRES_PER_DEGREE, points.shape)


def along(roads, names, **options):
    return drive([roads.places[name] for name in names], **options)


def passed(roads, found):
    return ["".join(roads.names(route.nodes)) for route in found.routes]


def timed(roads, times_at, every_s=1, noise_m=0, seed=0):
    """The fixes and times of a drive that is at each named place at its time, in straight lines."""
    names, seconds = zip(*times_at, strict=True)
    corners = np.array([roads.places[name] for name in names])
    times = np.arange(0, seconds[-1] + 1e-9, every_s)
    points = np.stack([np.interp(times, seconds, axis) for axis in corners.T], axis=1)
    noise = np.random.default_rng(seed).normal(0, noise_m / METRES_PER_DEGREE, points.shape)
    return points + noise, times
