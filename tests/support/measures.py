import numpy as np


def decibels(part, whole):
    return 20 * np.log10(np.linalg.norm(np.asarray(part, float)) / np.linalg.norm(np.asarray(whole, float)) + 1e-30)


def signal_to_noise(result, signal):
    return -decibels(result - signal, signal)
