"""The mathematics of one channel. Equation numbers are those of Liu, Weber and Zhang.

State 1 is idle, and a belief is the probability that the channel is idle in this slot.
"""
