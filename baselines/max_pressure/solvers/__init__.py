"""Solvers of LP (13), the program that max-pressure solves at every step. Internal."""
