"""Runs a class that a user wrote to a contract.

source.py reads and executes the file, plain.py steps it as ordinary Python, and compiled.py does
the same with numba. code.py chooses between those two, and is the place to start reading.
loop.py and demodulator.py make a carrier loop into the `Demodulator` that a receiver takes.
"""
