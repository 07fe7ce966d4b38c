"""The rules that every filter shares: checks, options, types, borders and geometry."""
