"""From roused channels to incidents: what changed, who is to blame, and when it is over."""
