"""The plain types that the stages share. Units are seconds and metres, and ids are strings."""
