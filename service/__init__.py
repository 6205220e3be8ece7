"""What runs for months: `serve`, its server, its deployments and the board."""
