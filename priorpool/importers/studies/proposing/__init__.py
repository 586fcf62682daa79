"""Proposing a reading of a study table. Every guess about its columns is made here."""
