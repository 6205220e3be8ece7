"""What runs for months: `serve`, its server and its deployments."""
