"""Reads the numbers in a text file, however a program or a person wrote it."""
