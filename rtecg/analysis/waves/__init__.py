"""PR, QRS, QT and ST, from the average of the dominant beat."""
