"""Measurements of signals and filters, and the reports and plots made from them."""
