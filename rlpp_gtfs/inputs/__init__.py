"""Readers that turn a user's files into the types of `city`."""
