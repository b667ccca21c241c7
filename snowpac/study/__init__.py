"""Study files: a problem whose black box is a program. docs/command-line.md states their form."""
