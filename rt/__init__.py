"""Runs a chain against an audio device."""
