"""What a replica tells its operator: health, metrics and logs."""
