"""The unbiased estimate of the weak risk, plus c standard deviations of its noise."""

import numpy as np

import esbench as es


@es.rule
def stop(d, c=16.0):
    left = (1 - d.gamma) ** 2
    penalty = 2 * d.gamma @ d.counts + c * np.sqrt(2 * (1 - left) ** 2 @ d.counts)
    score = d.y2 @ left.T + d.noise_level**2 * penalty
    return d.times[score.argmin(axis=1)]
