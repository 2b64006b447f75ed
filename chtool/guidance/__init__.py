"""Directions, in the vocabulary of OSRM's route steps."""
