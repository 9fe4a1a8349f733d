"""The beat detector. docs/detection.md describes the method; times here are in ticks of 8 ms.

Candidates are the peaks of a QRS-shaped wavelet, as in Li, Zheng and Tai (1995). Running levels of signal
and noise, a refractory period and a second look at doubtful peaks come from Pan and Tompkins (1985) and
Hamilton (2002). It departs from them in that two small networks take the place of the thresholds, that
the second look comes after 0.45 s and not after a missed interval, and that leads vote.

    state      what it remembers
    features   what the networks are told about a candidate, by name
    describe   working those out
    network    scoring them
    lead       deciding for one lead
    vote       joining the leads
"""
