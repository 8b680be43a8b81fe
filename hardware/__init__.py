"""Samples in, transmissions out: everything that touches a radio."""
