"""The mains canceller: y = x - sum over h of Re(A_h exp(i h phase)), with one phase for all channels.

Each sample, the hum is subtracted, and the residual is high-passed and demodulated at each harmonic.
Each point (a sample, or at high rates the mean of 2 ms), the search listens and jumps are watched for.
Each epoch (about a cycle), the trackers correct the amplitudes A_h, and their slopes steer the phase.
The loop is closed around the residual, so no error in a gain or a phase leaves hum behind.

It descends from Widrow et al.'s (1975) canceller with a sine and a cosine as references, and from
Martens et al.'s (2006), which also follows the frequency and stops adapting during the QRS. It departs from
them in weighing every epoch by its own noise, as in Warmerdam et al.'s (2017) Kalman canceller, in running
several speeds side by side (Magill's multiple-model estimator, 1965), and in finding the line by itself.

    cancel     the kernel, and the frequency
    channel    one channel's samples and epochs
    envelope   the trackers
    jumps      sudden changes
    search     the search for a line
    state      what they all keep
"""
