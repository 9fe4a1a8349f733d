"""The beat detector. docs/detection.md describes the method; all times here are in ticks of 8 ms.

state.py holds the records, features.py describes a candidate, network.py scores it, lead.py decides for
one lead, and vote.py joins the leads.
"""
