"""The lines that riders and drivers know, whatever the ids say."""
