"""What a chain of fixed filters does: figures, plots and export."""
