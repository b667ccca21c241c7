"""What a run gives back: a design with its error bars, and the history that led to it."""
