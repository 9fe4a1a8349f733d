"""The mains canceller: y = x - sum over h of Re(A_h exp(i h phase)), with one phase for all channels.

Each sample, the hum is subtracted, and the residual is high-passed and demodulated at each harmonic.
Each tick (a sample, or at high rates the mean of 2 ms), the scout listens and jumps are watched for.
Each frame (about a cycle), the trackers correct the amplitudes A_h, and their slopes steer the phase.
The loop is closed around the residual, so no error in a gain or a phase leaves hum behind.

    cancel     the kernel, and the frequency
    channel    one channel's samples and frames
    envelope   the trackers
    jumps      sudden changes
    scout      the search for a line
    state      what they all keep
"""
