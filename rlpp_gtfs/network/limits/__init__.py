"""What a plan must keep to: its budget, its caps and its rules on coverage."""
