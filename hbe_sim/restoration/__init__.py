"""What a method sees, the contract that it keeps, and the machinery that runs it."""
