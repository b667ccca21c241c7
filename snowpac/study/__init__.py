"""Study files: a problem whose black box is a program. docs/study-file.md states their form."""
