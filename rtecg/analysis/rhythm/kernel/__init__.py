"""Recognising ventricular tachycardia and fibrillation in the waves themselves, where beats may be missed.

Twice a second, a recurrent network is told how each lead has looked for the last 2 s, and what the
classifier made of the beats. The features are the classical ones: the autocorrelation (Chen, Thakor and
Mower, 1987), the time spent away from the baseline (Langer et al., 1976), and the mean frequency.
"""
