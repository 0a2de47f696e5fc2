name: hbe-sim
display_name: hbe-sim
