"""The simulator's outputs as Gaussian processes over designs and inputs. It knows nothing of measures or limits."""
