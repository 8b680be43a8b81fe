"""Reproduces the tables and figures of Liu, Weber and Zhang."""
