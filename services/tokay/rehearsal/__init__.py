"""`tokay rehearse`: drawing runs from seeds, and checking the safety rules on each."""
