"""The paper's solver alone: against its rivals, and its hot loops against the machine."""
