"""The exercises' blocks, joined up into a modem.

parts.py loads a student's files and is the place to start reading. chain.py is the receiver that they run
in, and trainer.py tells its equalizer what was sent. sender.py is the other end of the cable. watching.py
feeds the scopes, and mystery.py makes the recordings that only a whole receiver decodes.
"""
