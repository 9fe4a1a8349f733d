"""The beat classifier. docs/rhythm.md describes the method; times here are in ticks of 8 ms.

As in Hamilton's OSEA (2002), beats are sorted into shapes by correlation, and one shape is taken for the
patient's normal beat. The relative intervals on both sides are de Chazal et al.'s (2004).
It departs from both in that a recurrent network weighs the evidence, beat after beat and lead by lead.

    state      what it remembers
    shapes     cutting out, comparing and sorting beats
    features   what the network is told, by name
    describe   working those out
    classify   the loop
"""
