"""What a designer asks of a sensor: its measures, a pass or fail, and a mask to fabricate."""
