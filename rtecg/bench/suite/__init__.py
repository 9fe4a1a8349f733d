"""All tests of one board in one sitting, and boards side by side."""
