"""The three panels and their parts."""
