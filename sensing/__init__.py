"""Answers one question: is this channel idle in this slot?"""
