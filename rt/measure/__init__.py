"""Measurements: pull-in, BER, the sound card, and the sign-off sheet."""
