"""The configuration: what it may say, and how its file is read and written."""
